import keras
import numpy as np
import pytest

from ecgkit import models, training
from ecgkit.training import _cache

NOISY, CLEAN = np.random.default_rng(0).normal(size=(2, 12, 16))
SETTINGS = {"epochs": 3, "batch_size": 4}


def small_model(**arguments):
    return models.antczak_v2(0, **arguments)  # It has dropout, whose state must resume too.


def fitted(model=None, noisy=NOISY, **changes):
    model = model or small_model()
    training.fit(model, noisy, CLEAN, **SETTINGS | changes)
    return _cache.digest(*model.get_weights())


def test_an_interrupted_run_resumes_from_its_last_epoch_to_the_same_weights(
    steps, monkeypatch, tmp_path
):
    uninterrupted = fitted()
    monkeypatch.setenv("ECGKIT_CACHE", str(tmp_path))
    steps.clear()
    steps.fail_at = 7
    with pytest.raises(KeyboardInterrupt):
        fitted()
    assert fitted() == uninterrupted
    assert len(steps) == 7 + 3


def test_a_users_compile_is_never_silently_replaced():
    model = small_model()
    assert fitted(model) != fitted(model)  # Its own compile does not count.
    model.compile("rmsprop", "mae")
    with pytest.raises(ValueError, match=r"Leave out model\.compile"):
        fitted(model)


def test_a_repeated_or_shorter_run_comes_from_the_cache(steps):
    short, long = fitted(epochs=1), fitted()
    assert (fitted(epochs=1), fitted(), len(steps)) == (short, long, 9)


def test_any_change_of_model_data_or_settings_trains_again():
    changes = [
        {},
        {"seed": 1},
        {"batch_size": 6},
        {"loss": "mae"},
        {"learning_rate": 0.01},
        {"noisy": NOISY + 1e-3},
    ]
    changes += [{"model": model} for model in (small_model(seed=1), small_model(output="tanh"))]
    assert len({fitted(**change) for change in changes}) == len(changes)


def test_fit_reports_the_losses_of_its_model():
    model = small_model()
    history = training.fit(model, NOISY, CLEAN, validation=(CLEAN, NOISY), **SETTINGS)
    assert history.validation_loss[3] == pytest.approx(
        np.mean((model(CLEAN[..., None])[..., 0] - NOISY) ** 2), rel=1e-5
    )
    with pytest.raises(ValueError, match="match them"):
        training.fit(model, NOISY, CLEAN[:, :8], **SETTINGS)


def test_an_output_that_would_be_broadcast_against_the_target_is_refused():
    across = keras.layers.Conv1D(1, 1, data_format="channels_first")
    with pytest.raises(ValueError, match=r"into \(1, 1, 1\).*channels_last"):
        fitted(keras.Sequential([keras.Input((16, 1)), across]))


def test_many_models_in_a_row_give_no_retracing_warning(caplog):
    for seed in range(12):
        training.predict(small_model(seed=seed), NOISY)
    assert "retracing" not in caplog.text


ONES = np.ones((2, 4))


def fit_one_weight(target=1000, **options):
    """Fit one weight from zero. Far from its target, each step of Adam adds the learning rate."""
    weight = keras.layers.Dense(1, use_bias=False, kernel_initializer="zeros")
    model = keras.Sequential([keras.Input((None, 1)), weight])
    settings = {"epochs": 8, "batch_size": 2, "learning_rate": 0.1} | options
    history = training.fit(model, ONES, target * ONES, **settings)
    return model.get_weights()[0].item(), history


def test_the_cosine_schedule_sums_to_its_closed_form():
    for epochs in (8, 4):  # The shorter run must not reuse epochs of the longer one.
        weight, _ = fit_one_weight(schedule="cosine", epochs=epochs)
        assert weight == pytest.approx(0.1 * (epochs + 1) / 2, rel=1e-3)


def test_clipping_scales_the_gradient_down_to_its_norm():
    # Adam's first step is rate * g / (g + epsilon / sqrt(1 - beta_2)).
    weight, _ = fit_one_weight(epochs=1, clip_norm=1e-7 / 0.001**0.5)
    assert (weight, fit_one_weight(epochs=1)[0]) == pytest.approx((0.05, 0.1), rel=1e-3)


def test_keep_best_and_patience_also_work_on_cached_runs(steps):
    passing = {"validation": (ONES, 0.3 * ONES)}  # The weight passes 0.3 in epoch 3.
    assert fit_one_weight(**passing)[0] == pytest.approx(0.8, rel=1e-3)
    assert fit_one_weight(**passing, keep_best=True)[0] == pytest.approx(0.3, rel=1e-3)
    assert len(steps) == 8
    for _ in range(2):
        weight, history = fit_one_weight(**passing, patience=2, keep_best=True)
        assert (weight, len(history), len(steps)) == pytest.approx((0.3, 5, 8 + 5), rel=1e-3)
    assert fit_one_weight(**passing, patience=2)[0] == pytest.approx(0.5, rel=1e-3)


def test_a_schedule_sets_each_epochs_rate_and_stops_also_after_resuming(steps):
    def schedule(losses):
        return [0.1, 0.4, 0.2, 0][len(losses)]

    options = {"schedule": schedule, "validation": (ONES, ONES)}
    assert fit_one_weight(**options, epochs=1)[0] == pytest.approx(0.1, rel=1e-3)
    for _ in range(2):
        weight, history = fit_one_weight(**options)
        assert (weight, len(history), len(steps)) == pytest.approx((0.7, 3, 3), rel=1e-3)
    assert fit_one_weight(**options | {"schedule": lambda _: 0.2})[0] == pytest.approx(1.6, 1e-3)


def test_a_loss_of_your_own_trains_validates_and_keys_the_cache():
    for sign in (1, -1):
        weight, history = fit_one_weight(
            loss=lambda _, output, sign=sign: sign * output, validation=(2 * ONES, ONES), epochs=2
        )
        assert (weight, history.validation_loss[2]) == pytest.approx((-0.2 * sign, -0.4), rel=1e-3)


@pytest.mark.parametrize(
    "bad",
    [
        {"schedule": "step"},
        {"schedule": len},
        {"schedule": keras.optimizers.schedules.CosineDecay(0.1, 5), "validation": (ONES, ONES)},
        {"clip_norm": 0},
        {"patience": -1},
        {"keep_best": True},
    ],
)
def test_a_bad_option_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        fit_one_weight(**bad)
