"""From a Keras model to the two files that the package ships."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import keras
import onnx
import tensorflow as tf
import tf2onnx

from ecgkit._denoise import network
from ecgkit._utils import atomic
from ecgkit.models._unet import build


def _fusable(layer: Any, *inputs: Any, **options: Any) -> Any:
    """Call the layer on one window, in a form whose bias and ReLU ONNX Runtime can fuse."""
    if not isinstance(layer, keras.layers.Conv1D | keras.layers.Dense):
        return layer(*inputs, **options)
    kernel, bias = layer.get_weights()

    def apply(x: Any) -> Any:
        if kernel.ndim == 2:
            return tf.expand_dims(layer.activation(tf.matmul(tf.squeeze(x, 0), kernel) + bias), 0)
        summed = tf.nn.bias_add(tf.nn.conv2d(tf.expand_dims(x, 1), kernel[None], 1, "SAME"), bias)
        return tf.squeeze(layer.activation(summed), 1)

    return keras.layers.Lambda(apply, output_shape=(None, len(bias)))(*inputs)


def to_onnx(model: keras.Model, path: Path) -> None:
    """Write the model with its preprocessing settings, for one window of any length at a time."""
    signature = [tf.TensorSpec((1, None, model.input_shape[-1]), tf.float32, name="features")]
    fused = keras.models.clone_model(
        model, clone_function=lambda same: same, call_function=_fusable
    )
    forward = tf.function(lambda features: fused(features, training=False))
    graph, _ = tf2onnx.convert.from_function(forward, signature, opset=17)
    settings = json.dumps(asdict(network.Settings()))
    onnx.helper.set_model_props(graph, {network.METADATA_KEY: settings})
    with atomic.replacing(path) as draft:
        onnx.save(graph, draft)


def ship(model: keras.Model, folder: Path) -> None:
    """Write the ONNX file and the Keras weights, without the optimizer's state."""
    bare = build()
    bare.set_weights(model.get_weights())
    with atomic.replacing(folder / network.KERAS_FILE.name) as draft:
        bare.save_weights(draft)
    to_onnx(bare, folder / network.ONNX_FILE.name)
