import keras
import numpy as np
import pytest

from ecgkit.training import _muon, _rounds


def two_inputs():
    keras.utils.set_random_seed(0)
    signal, gain = keras.Input((None, 16)), keras.Input((1, 1))
    hidden = keras.layers.Dropout(0.5)(keras.layers.Dense(16)(signal))
    return keras.Model([signal, gain], keras.layers.Dense(1)(hidden) * gain)


def batch(step):
    rng, shape = np.random.default_rng(step), [(4, 8), (4, 8), (2, 12)][step % 3]
    arrays = [rng.random(each, "float32") for each in ((*shape, 16), (shape[0], 1, 1), (*shape, 1))]
    return (arrays[0], arrays[1]), arrays[2]


def weights(model):
    return np.concatenate([each.ravel() for each in model.get_weights()])


def test_a_resumed_run_equals_the_same_steps_taken_by_hand(tmp_path):
    rates = 0.01 / np.arange(1, 8)

    def run(validate):
        model = two_inputs()
        model.compile(_muon.ConvMuon(_rounds.RatePerStep(rates)), "mse", jit_compile=False)
        history = _rounds.train(
            model, batch, steps=7, every=3, folder=tmp_path, validate=validate, shapes_vary=True
        )
        return weights(model), history

    scores = iter([{"score": 1}])
    with pytest.raises(KeyError):  # In the second round.
        run(lambda: next(scores, None) or {}["interrupted"])
    resumed, history = run(lambda: {"score": 2})
    assert history[["step", "score"]].to_numpy().tolist() == [[3, 1], [6, 2], [7, 2]]

    by_hand = two_inputs()
    by_hand.compile(_muon.ConvMuon(), "mse", jit_compile=False)
    by_hand.optimizer.build(by_hand.trainable_variables)
    for step, rate in enumerate(rates):
        by_hand.optimizer.learning_rate = rate
        by_hand.train_on_batch(*batch(step))
    np.testing.assert_allclose(resumed, weights(by_hand), atol=1e-6)
    np.testing.assert_array_equal(run(lambda: pytest.fail("It trained again."))[0], resumed)


def one_weight(folder, get_batch, **options):
    """Plain SGD on the absolute error adds 0.1 a step to a weight that is below its target."""
    layer = keras.layers.Dense(1, use_bias=False, kernel_initializer="zeros")
    model = keras.Sequential([keras.Input((1,)), layer])
    model.compile(keras.optimizers.SGD(0.1), "mae")

    def validate():
        return {"validation_loss": abs(weights(model).item() - 0.4)}

    _rounds.train(model, get_batch, steps=8, every=2, folder=folder, validate=validate, **options)
    return weights(model).item()


def test_a_nan_loss_raises_and_the_best_round_before_it_survives(tmp_path):
    def batches(nan_at):
        return lambda step: (np.ones((1, 1)), np.full((1, 1), np.nan if step == nan_at else 9.0))

    with pytest.raises(FloatingPointError, match="NaN at step 7"):
        one_weight(tmp_path, batches(nan_at=6))
    assert one_weight(tmp_path, batches(nan_at=0), keep_best=True) == pytest.approx(0.4)
    assert one_weight(tmp_path, batches(nan_at=0)) == pytest.approx(0.8)
