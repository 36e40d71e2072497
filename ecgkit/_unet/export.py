"""From a Keras model to the two files that the package ships."""

import json
from dataclasses import asdict
from pathlib import Path

import keras
import onnx
import tensorflow as tf
import tf2onnx

from ecgkit import _atomic
from ecgkit._denoise import network
from ecgkit._unet.network import build


def to_onnx(model: keras.Model, path: Path) -> None:
    """Write the model with its preprocessing settings, for one window of any length at a time."""
    signature = [tf.TensorSpec((1, None, model.input_shape[-1]), tf.float32, name="features")]
    forward = tf.function(lambda features: model(features, training=False))
    graph, _ = tf2onnx.convert.from_function(forward, signature, opset=17)
    settings = json.dumps(asdict(network.Settings()))
    onnx.helper.set_model_props(graph, {network.METADATA_KEY: settings})
    with _atomic.replacing(path) as draft:
        onnx.save(graph, draft)


def ship(model: keras.Model, folder: Path) -> None:
    """Write the ONNX file and the Keras weights, without the optimizer's state."""
    bare = build()
    bare.set_weights(model.get_weights())
    with _atomic.replacing(folder / network.KERAS_FILE.name) as draft:
        bare.save_weights(draft)
    to_onnx(bare, folder / network.ONNX_FILE.name)
