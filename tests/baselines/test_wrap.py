"""Users' models as methods."""

import pickle

import keras
import numpy as np
import onnx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgkit
from ecgkit import baselines
from ecgkit._denoise import network
from ecgkit.datasets import StandIns
from ecgkit.evaluation import CommonTest


def scaling_model(path, shape, factor=0.5, **saving):
    """An ONNX model that multiplies its input, as a PyTorch or a Keras export would lay it out."""
    make, real = onnx.helper, onnx.TensorProto.FLOAT
    weights = onnx.numpy_helper.from_array(np.full(400, factor / 400, "float32"), "weights")
    nodes = [
        make.make_node("ReduceSum", ["weights"], ["factor"], keepdims=0),
        make.make_node("Mul", ["x", "factor"], ["y"]),
    ]
    ends = ([make.make_tensor_value_info(name, real, shape)] for name in "xy")
    graph = make.make_graph(nodes, "scale", *ends, [weights])
    model = make.make_model(graph, ir_version=8, opset_imports=[make.make_opsetid("", 17)])
    onnx.save(model, path, **saving)
    return path


@pytest.mark.parametrize(
    "shape", [["n", 1, "t"], ["n", "t", 1], [1, 1, 700], [3, 256, 1], ["n", 512]]
)
def test_every_layout_of_an_onnx_file_runs_and_pickles(shape, ecg, tmp_path):
    method = baselines.wrap(scaling_model(tmp_path / "m.onnx", shape))
    (tmp_path / "m.onnx").unlink()
    np.testing.assert_allclose(pickle.loads(pickle.dumps(method))(ecg, 360), ecg / 2, atol=1e-5)


def test_weights_in_a_second_file_are_found(ecg, tmp_path):
    saving = {"save_as_external_data": True, "location": "m.onnx.data"}
    method = baselines.wrap(scaling_model(tmp_path / "m.onnx", ["n", 1, "t"], **saving))
    np.testing.assert_allclose(method(ecg, 360), ecg / 2, atol=1e-5)


def test_a_keras_model_and_ecgkits_own_file(noisy):
    for shape in [(300, 1), (1, 300), (1, None)]:
        halving = keras.Sequential([keras.Input(shape), keras.layers.Rescaling(0.5)])
        np.testing.assert_allclose(baselines.wrap(halving)(noisy, 360), noisy / 2, atol=1e-6)
    own = baselines.wrap(network.ONNX_FILE)
    np.testing.assert_array_equal(own(noisy, 360), ecgkit.denoise(noisy, 360))


@pytest.mark.slow
@pytest.mark.parametrize("unit_range", [False, True])
def test_a_trained_keras_file_is_normalised_as_it_was_in_training(unit_range, noisy, tmp_path):
    layer = keras.layers.Conv1D(1, 9, padding="same", activation="tanh")
    model = keras.Sequential([keras.Input((None, 1)), layer])
    trained = CommonTest(StandIns(), stretches=1).train(model, steps=2, unit_range=unit_range)
    model.save(tmp_path / "mine.keras")
    loaded = keras.saving.load_model(tmp_path / "mine.keras", compile=False)
    np.testing.assert_allclose(
        baselines.wrap(loaded)(5 * noisy + 3, 360), trained(5 * noisy + 3, 360), atol=1e-4
    )


def test_normalised_windows_are_like_the_training_batches(ecg):
    def check(windows):
        assert windows.shape[1] == 512
        assert np.abs(windows).max() == pytest.approx(0.8)
        return windows

    output = baselines.wrap(check, normalise=True)(7 * ecg + 2, 360)
    np.testing.assert_allclose(output[720:-720], 7 * ecg[720:-720], atol=0.15)
    test = CommonTest(StandIns(), stretches=1)
    (noisy, clean), again, other = (next(test.batches(seed)) for seed in (0, 0, 1))
    assert noisy.shape == clean.shape == (16, 512)
    assert 0.4 < np.abs(noisy).max() <= np.float32(0.8)
    assert np.corrcoef(noisy.ravel(), clean.ravel())[0, 1] > 0.6
    assert np.array_equal(noisy, again[0])
    assert not np.array_equal(noisy, other[0])


@given(st.sampled_from([128, 250, 360, 500, 1000]), st.floats(1.1, 9), st.integers(64, 4000))
def test_the_model_gets_its_own_rate_and_window_and_nothing_is_shifted(fs, seconds, window):
    def only_7_hz(windows):
        assert windows.shape[1] == window
        middle = windows[0, 20:60]
        # A sine's second difference is -4 sin²(pi f / fs) times itself.
        curvature = -4 * np.sin(np.pi * 7 / 360) ** 2
        np.testing.assert_allclose(np.diff(middle, 2), curvature * middle[1:-1], atol=1e-3)
        return windows

    sine = np.sin(2 * np.pi * 7 * np.arange(int(seconds * fs)) / fs)
    leads = np.column_stack([sine, -sine])
    output = baselines.wrap(only_7_hz, fs=360, window=window)(leads, fs)
    np.testing.assert_allclose(output[fs // 4 : -fs // 4], leads[fs // 4 : -fs // 4], atol=2e-3)


def test_a_gap_stays_a_gap(ecg):
    gapped = np.where(np.arange(len(ecg)) // 100 == 7, np.nan, ecg)
    np.testing.assert_allclose(baselines.wrap(lambda w: w)(gapped, 360), gapped, atol=1e-6)


def test_what_cannot_run_is_refused_with_the_cause(ecg, tmp_path):
    (tmp_path / "text.onnx").write_text("hello")
    with pytest.raises(ValueError, match="not an ONNX model"):
        baselines.wrap(tmp_path / "text.onnx")
    for shape in (["n", 12, 512], ["n", "t", 12], ["n", "c", "t"]):
        with pytest.raises(ValueError, match="one lead: batch x 1 x samples"):
            baselines.wrap(scaling_model(tmp_path / "m.onnx", shape))
    with pytest.raises(ValueError, match="works at 360 Hz"):
        baselines.wrap(lambda windows: windows, 250, normalise=True)
    with pytest.raises(ValueError, match="as many samples"):
        baselines.wrap(lambda windows: windows[:, 1:])(ecg, 360)
    with pytest.raises(TypeError, match="got a int"):
        baselines.wrap(3)
