import keras
import numpy as np
import pytest
from scipy import stats

from ecgkit import models, training
from ecgkit.datasets import StandIns
from ecgkit.evaluation import CommonTest, _clinical, interval
from ecgkit.training import _cache, _loop

NOISY, CLEAN = np.random.default_rng(0).normal(size=(2, 12, 16))
SETTINGS = {"epochs": 3, "batch_size": 4}


def lstm(inputs, units):
    return 4 * units * (inputs + units + 1)


@pytest.mark.parametrize(
    ("build", "count"),
    [
        (models.eurasto, 1161),
        (models.antczak_v1, lstm(1, 64) + lstm(64, 32) + 3 * lstm(32, 32) + lstm(32, 1)),
        (models.antczak_v2, 128 + 10 * lstm(64, 64) + 65 * 64 + 65),
        (models.nonyelu, lstm(1, 64) + 2 * lstm(64, 64) + 129),
        (models.keshavarzi_rnn, lstm(1, 100) + lstm(100, 100) + 101 * 100 + 101),
    ],
)
def test_networks_have_the_papers_sizes(build, count):
    model = build()
    assert model.count_params() == count
    assert model.compute_output_shape((2, 400, 1)) == (2, 400, 1)


def small(**arguments):
    return models.antczak_v2(0, **arguments)  # It has dropout, whose state must resume too.


@pytest.fixture
def steps(monkeypatch):
    """Counts training steps, and raises in place of the step numbered ``fail_at``."""

    class Steps(list):
        fail_at = None

    taken, real = Steps(), keras.Model.train_on_batch

    def counted(model, *batch):
        if len(taken) == taken.fail_at:
            taken.fail_at = None
            raise KeyboardInterrupt
        taken.append(1)
        return real(model, *batch)

    monkeypatch.setattr(keras.Model, "train_on_batch", counted)
    return taken


def fitted(model=None, noisy=NOISY, **changes):
    model = model or small()
    training.fit(model, noisy, CLEAN, **SETTINGS | changes)
    return _cache.digest(*model.get_weights())


def test_a_killed_run_resumes_to_the_same_weights_losing_under_an_epoch(
    steps, monkeypatch, tmp_path
):
    unbroken = fitted()
    monkeypatch.setenv("ECGKIT_CACHE", str(tmp_path))
    steps.clear()
    steps.fail_at = 7
    with pytest.raises(KeyboardInterrupt):
        fitted()
    assert fitted() == unbroken
    assert len(steps) == 7 + 3


def test_a_repeated_or_shorter_run_comes_from_the_cache(steps):
    short, long = fitted(epochs=1), fitted()
    assert (fitted(epochs=1), fitted(), len(steps)) == (short, long, 9)


def test_any_change_trains_afresh():
    def scaled(factor):
        keras.utils.set_random_seed(0)
        return keras.Sequential(
            [keras.Input((None, 1)), keras.layers.Dense(1, activation=lambda x: factor * x)]
        )

    changes = [
        {},
        {"seed": 1},
        {"batch_size": 6},
        {"loss": "mae"},
        {"learning_rate": 0.01},
        {"noisy": NOISY + 1e-3},
    ]
    changes += [
        {"model": model} for model in (small(seed=1), small(output="tanh"), scaled(1), scaled(-1))
    ]
    assert len({fitted(**change) for change in changes}) == len(changes)


def test_fit_reports_the_losses_of_its_model():
    model = small()
    history = training.fit(model, NOISY, CLEAN, validation=(CLEAN, NOISY), **SETTINGS)
    assert history.validation_loss[3] == pytest.approx(
        np.mean((model(CLEAN[..., None])[..., 0] - NOISY) ** 2), rel=1e-5
    )
    with pytest.raises(ValueError, match="match them"):
        training.fit(model, NOISY, CLEAN[:, :8], **SETTINGS)


def test_the_step_loop_resumes_exactly(steps, tmp_path):
    def run(folder):
        model = small()
        _loop.run(
            model,
            keras.optimizers.Adam(),
            "mse",
            lambda step: tuple(np.random.default_rng(step).normal(size=(2, 4, 8, 1))),
            _loop.Plan(every=2, steps=6, rate=lambda step, _: 0.01 / (1 + step)),
            folder=tmp_path / folder,
        )
        return _cache.digest(*model.get_weights())

    steps.fail_at = 3
    with pytest.raises(KeyboardInterrupt):
        run("broken")
    assert run("broken") == run("whole")
    assert len(steps) == 3 + 4 + 6


def test_many_models_in_a_row_raise_no_false_alarm_of_retracing(caplog):
    for seed in range(12):
        training.predict(small(seed=seed), NOISY)
    assert "retracing" not in caplog.text


def test_a_sweep_keeps_the_order():
    assert training.sweep(lambda n: n * n, range(5), jobs=2) == [0, 1, 4, 9, 16]


def test_the_interval_is_over_groups_not_windows():
    means = np.random.default_rng(0).normal(size=200)
    found = interval(np.repeat(means, 50), np.repeat(np.arange(200), 50))
    assert found[1:] == pytest.approx(
        stats.norm.interval(0.95, means.mean(), stats.sem(means)), abs=0.015
    )
    by_seed = interval(np.outer([0, 1, 2], np.ones(40)), np.arange(40))
    assert by_seed.low < 0.5 < 1.5 < by_seed.high


def test_the_common_test_scores_a_known_method():
    test = CommonTest(StandIns(), stretches=1)
    clean, _ = test.example("white", 6)
    assert test.score(
        lambda signal, fs: (signal + clean) / 2
    ).gain.dropna().tolist() == pytest.approx([20 * np.log10(2)] * 15)
    with pytest.raises(ValueError, match="shape"):
        test.score(lambda signal, fs: signal[1:])


def test_clinical_measurements_on_a_drawn_beat():
    signal = np.full(7200, 0.3)
    signal[940:960], signal[1000], signal[1005], signal[1025:1050], signal[1090:1110] = (
        0.4,
        1.3,
        0.1,
        0.45,
        0.6,
    )
    beats = _clinical.marked_beats(np.array([950, 990, 1000, 1015, 1100]), np.array([*"p(N)t"]))
    assert {
        wave: size[0] for wave, size in _clinical.waves(signal, beats).items()
    } == pytest.approx({"p": 0.1, "qrs": 1.2, "st": 0.15, "t": 0.3})
    errors, false = _clinical.match(np.array([100, 1000, 2000]), np.array([100, 1009, 2100]))
    np.testing.assert_array_equal(errors, [25, np.nan])
    assert false == 1
