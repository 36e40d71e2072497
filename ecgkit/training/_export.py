"""Exports a Keras model to the files that ``ecgkit.denoise`` runs."""

import base64
import os
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import layers

from ecgkit._denoise import network
from ecgkit.models import _shipped, _unet
from ecgkit.models._lead_mixer import LeadMixer
from ecgkit.training import _onnx

FEATURES = tf.TensorSpec((None, None, 3), tf.float32, "features")


def _normalised(x: Any, scale: Any, offset: Any, epsilon: float) -> Any:
    centred = x - tf.reduce_mean(x, -1, keepdims=True)
    variance = tf.reduce_mean(tf.pow(centred, 2.0), -1, keepdims=True)
    return centred / tf.sqrt(variance + epsilon) * scale + offset


class _Fusable:
    """Calls each layer in a form whose steps ONNX Runtime can fuse, or skip."""

    # The number of leads. It is set once, since reading it at each layer costs 7 % of the time.
    leads: Any = None

    def _by_rows(self, x: Any, change: Callable[[Any], Any]) -> Any:
        rows = change(tf.reshape(x, (-1, x.shape[-1])))
        return tf.reshape(rows, (self.leads, -1, rows.shape[-1]))

    def _form(self, layer: Any) -> Callable[[Any], Any] | None:
        weights = layer.get_weights() if isinstance(layer, keras.Layer) else []

        def convolved(x: Any) -> Any:
            summed = tf.nn.conv2d(tf.expand_dims(x, 1), weights[0][None], 1, "SAME")
            return tf.squeeze(layer.activation(tf.nn.bias_add(summed, weights[1])), 1)

        return {
            LeadMixer: lambda both: tf.cond(
                self.leads > 1, lambda: layer.call(*both), lambda: both[0]
            ),
            layers.LayerNormalization: lambda x: self._by_rows(
                x, lambda rows: _normalised(rows, weights[0], weights[1], layer.epsilon)
            ),
            layers.Dense: lambda x: self._by_rows(
                x, lambda rows: layer.activation(rows @ weights[0] + weights[1])
            ),
            layers.Reshape: lambda x: tf.reshape(x, (self.leads, *layer.target_shape)),
            layers.Conv1D: convolved,
        }.get(type(layer))

    def __call__(self, layer: Any, *inputs: Any, **options: Any) -> Any:
        if not (form := self._form(layer)):
            return layer(*inputs, **options)
        replacement = layers.Lambda(form, output_shape=layer.output.shape[1:])
        return replacement(list(inputs) if len(inputs) > 1 else inputs[0])


def as_one_recording(model: keras.Model, features: Any) -> Any:
    """Run the model on the leads x samples x channels of one recording."""
    features = tf.convert_to_tensor(features)
    recording = tf.zeros(tf.shape(features)[:1])
    return model([features, recording] if len(model.inputs) > 1 else features, training=False)


def to_onnx(
    model: keras.Model, path: Path, settings: network.Settings, second: bytes | None = None
) -> None:
    """Write the model with its preprocessing settings, for one window of any length at a time.

    ``second`` is the content of another such file, whose network is to run the second pass.
    """
    fusable = _Fusable()
    fused = keras.models.clone_model(
        model, clone_function=lambda same: same, call_function=fusable, recursive=True
    )

    def forward(features: Any) -> Any:
        fusable.leads = tf.shape(features)[0]
        return as_one_recording(fused, features)

    settings = replace(settings, joint=len(model.inputs) > 1)
    metadata: dict[str, Any] = {network.METADATA_KEY: asdict(settings)}
    if second:
        metadata[network.SECOND_KEY] = base64.b64encode(second).decode()
    example = np.random.default_rng(0).normal(size=(2, 640, 3)).astype(np.float32)
    expected = np.asarray(as_one_recording(model, example))
    _onnx.write(forward, FEATURES, path, metadata=metadata, example=example, expected=expected)


def save_unet(model: keras.Model, path: str | os.PathLike[str]) -> None:
    """Save a fine-tuned :func:`ecgkit.models.unet` as an ``.onnx`` file, replacing an old one.

    ``ecgkit.denoise(..., model=path)``, ``ecgkit.Stream`` and ``--model`` run it. If its weights
    are still near the shipped ones, it gets the shipped layers that join the leads and predict
    ``std``. :meth:`CommonTest.calibration` tells whether that ``std`` still fits.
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
    if (whole := _shipped.around(unet)) is not None:
        to_onnx(whole, path, network.Settings(std_factor=network.load().settings.std_factor))
    else:
        to_onnx(unet, path, network.Settings())
