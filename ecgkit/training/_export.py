"""Exports a Keras model to the files that ``ecgkit.denoise`` runs."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from ecgkit._denoise import network
from ecgkit._utils import atomic
from ecgkit.models import _shipped, _unet

# With this factor, two std cover about 95 % of the errors on validation patients.
SETTINGS = network.Settings(std_factor=1.5)


def _normaliser(layer: Any) -> keras.layers.Lambda:
    scale, offset = layer.get_weights()

    def apply(x: Any) -> Any:
        rows = tf.squeeze(x, 0)
        centred = rows - tf.reduce_mean(rows, -1, keepdims=True)
        variance = tf.reduce_mean(tf.pow(centred, 2.0), -1, keepdims=True)
        return tf.expand_dims(centred / tf.sqrt(variance + layer.epsilon) * scale + offset, 0)

    return keras.layers.Lambda(apply, output_shape=(None, len(scale)))


def _fusable(layer: Any, *inputs: Any, **options: Any) -> Any:
    """Call the layer on one window, in a form whose steps ONNX Runtime can fuse."""
    if isinstance(layer, keras.layers.LayerNormalization):
        return _normaliser(layer)(*inputs)
    if not isinstance(layer, keras.layers.Conv1D | keras.layers.Dense):
        return layer(*inputs, **options)
    kernel, bias = layer.get_weights()

    def apply(x: Any) -> Any:
        if kernel.ndim == 2:
            return tf.expand_dims(layer.activation(tf.matmul(tf.squeeze(x, 0), kernel) + bias), 0)
        summed = tf.nn.bias_add(tf.nn.conv2d(tf.expand_dims(x, 1), kernel[None], 1, "SAME"), bias)
        return tf.squeeze(layer.activation(summed), 1)

    return keras.layers.Lambda(apply, output_shape=(None, len(bias)))(*inputs)


def to_onnx(model: keras.Model, path: Path, settings: network.Settings = SETTINGS) -> None:
    """Write the model with its preprocessing settings, for one window of any length at a time."""
    import onnx  # These two take seconds to load, and most training needs neither.
    import tf2onnx

    signature = [tf.TensorSpec((1, None, model.input_shape[-1]), tf.float32, name="features")]
    fused = keras.models.clone_model(
        model, clone_function=lambda same: same, call_function=_fusable, recursive=True
    )
    forward = tf.function(lambda features: fused(features, training=False))
    graph, _ = tf2onnx.convert.from_function(forward, signature, opset=17)
    onnx.helper.set_model_props(graph, {network.METADATA_KEY: json.dumps(asdict(settings))})
    with atomic.replacing(path) as draft:
        onnx.save(graph, draft)


def ship(trained: keras.Model, folder: Path) -> None:
    """Write the ONNX file and Keras weights of a U-Net with its head: float32, no optimizer."""
    unet = _unet.build()
    whole = _unet.with_uncertainty_head(unet)
    whole.set_weights(trained.get_weights())
    head = whole.get_layer(_unet.HEAD_NAME)
    for part, file in ((unet, network.KERAS_FILE), (head, network.HEAD_FILE)):
        with atomic.replacing(folder / file.name) as draft:
            part.save_weights(draft)
    to_onnx(whole, folder / network.ONNX_FILE.name)


def save_unet(model: keras.Model, path: str | os.PathLike[str]) -> None:
    """Save a fine-tuned :func:`ecgkit.models.unet` as an ``.onnx`` file, replacing an old one.

    ``ecgkit.denoise(..., model=path)``, ``ecgkit.Stream`` and ``--model`` run it. It gets the
    shipped head for ``std`` and "no heartbeat", which suits a network that started from the
    shipped weights and stayed near them. :meth:`CommonTest.calibration` tells whether it does.
    """
    path = Path(path).expanduser()
    if path.suffix.lower() != ".onnx":
        raise ValueError(f"path must end in .onnx, got {path.name!r}.")
    unet, weights = _unet.build(), model.get_weights() if isinstance(model, keras.Model) else []
    if [each.shape for each in weights] != [each.shape for each in unet.get_weights()]:
        raise ValueError(
            "model is not the U-Net. Build it with ecgkit.models.unet(pretrained=True)."
        )
    if not all(np.isfinite(each).all() for each in weights):
        raise ValueError("model has NaN weights. Train it again, at a lower learning rate.")
    unet.set_weights(weights)
    to_onnx(_shipped.with_uncertainty_head(unet), path)
