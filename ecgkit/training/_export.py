"""From a Keras model to the files that ``ecgkit.denoise`` runs."""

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
from ecgkit.models import _unet

# From the judge's scale to a std, of which two cover about 95 % of validation patients' errors.
SETTINGS = network.Settings(std_factor=1.4)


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


def _to_onnx(model: keras.Model, path: Path) -> None:
    """Write the model with its preprocessing settings, for one window of any length at a time."""
    signature = [tf.TensorSpec((1, None, model.input_shape[-1]), tf.float32, name="features")]
    fused = keras.models.clone_model(
        model, clone_function=lambda same: same, call_function=_fusable, recursive=True
    )
    forward = tf.function(lambda features: fused(features, training=False))
    graph, _ = tf2onnx.convert.from_function(forward, signature, opset=17)
    settings = json.dumps(asdict(SETTINGS))
    onnx.helper.set_model_props(graph, {network.METADATA_KEY: settings})
    with atomic.replacing(path) as draft:
        onnx.save(graph, draft)


def ship(trained: keras.Model, folder: Path) -> None:
    """Write a judged U-Net's ONNX file and Keras weights, in 32 bits and without its optimizer."""
    unet = _unet.build()
    judged = _unet.judged(unet)
    judged.set_weights(trained.get_weights())
    for part, file in ((unet, network.KERAS_FILE), (judged.get_layer("judge"), network.JUDGE_FILE)):
        with atomic.replacing(folder / file.name) as draft:
            part.save_weights(draft)
    _to_onnx(judged, folder / network.ONNX_FILE.name)
