"""Exports are checked before they replace a file, and are valid where there is a GPU."""

import keras
import numpy as np
import onnx
import onnxruntime
import pytest
import tensorflow as tf
from keras import layers

from ecgkit.training import _onnx

EXAMPLE, OTHER = np.random.default_rng(0).normal(size=(2, 3, 12, 1)).astype(np.float32)
SIGNATURE = tf.TensorSpec((None, 12, 1), tf.float32)


def test_recurrent_layers_export_where_there_is_a_gpu(monkeypatch, tmp_path):
    keras.utils.set_random_seed(0)
    inputs, sequences = keras.Input((12, 1)), {"return_sequences": True}
    hidden, *state = layers.LSTM(3, return_state=True, **sequences)(inputs)
    hidden = layers.Bidirectional(layers.LSTM(3, **sequences))(hidden, initial_state=state * 2)
    model = keras.Model(inputs, layers.GRU(2, **sequences)(hidden))
    expected, other = model(EXAMPLE), model(OTHER)

    real = tf.config.list_logical_devices
    monkeypatch.setattr(
        tf.config,
        "list_logical_devices",
        lambda kind=None: ["GPU"] if kind == "GPU" else real(kind),
    )
    plain = tf.function(model).get_concrete_function(SIGNATURE).graph
    assert "CudnnRNNV3" in {each.type for each in plain.get_operations()}  # The mock works.

    path = tmp_path / "model.onnx"
    checks = {"example": EXAMPLE, "expected": expected}
    _onnx.write(lambda x: model(x), SIGNATURE, path, metadata={"fs": 360}, model=model, **checks)
    session = onnxruntime.InferenceSession(path)
    found = session.run(None, {session.get_inputs()[0].name: OTHER})[0]
    np.testing.assert_allclose(found, other, atol=1e-5)
    assert session.get_modelmeta().custom_metadata_map == {"fs": "360"}
    assert "LSTM" in {node.op_type for node in onnx.load(path).graph.node}  # And not a slow loop.


@pytest.mark.parametrize(
    ("forward", "expected", "cause"),
    [
        (tf.math.lgamma, EXAMPLE, "Lgamma"),
        (lambda x: 1.1 * x, EXAMPLE, "differs"),
        (lambda x: x * np.nan, EXAMPLE * np.nan, "differs"),
        (lambda x: x[..., 0], EXAMPLE, "shape"),
    ],
)
def test_a_failed_export_raises_and_keeps_the_old_file(forward, expected, cause, tmp_path):
    path = tmp_path / "model.onnx"
    path.write_text("old")
    with pytest.raises(ValueError, match=f"model.onnx was not written.*{cause}"):
        _onnx.write(forward, SIGNATURE, path, metadata={}, example=EXAMPLE, expected=expected)
    assert path.read_text() == "old"
