"""The U-Net behind ``ecgkit.denoise``."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import keras
from keras import layers, ops

from ecgkit.models._lead_mixer import LeadMixer

FOLD = 4  # Samples folded into channels at the input.
WIDTHS = (32, 48, 80, 96)  # The channels at each level.
HEAD_NAME = "uncertainty_head"


def _residual(x: Any) -> Any:
    width = x.shape[-1]
    y = layers.Conv1D(width, 3, padding="same", activation="relu")(x)
    return x + layers.Conv1D(width, 3, padding="same", kernel_initializer="zeros")(y)


def _attention(x: Any, heads: int, pooling: int, size: int = 32) -> Any:
    """Self-attention without positional encoding, so that a beat can draw on similar beats."""
    normalised = layers.LayerNormalization(epsilon=1e-3)(x)
    context = layers.AveragePooling1D(pooling)(normalised) if pooling > 1 else normalised
    attended = []
    for _ in range(heads):
        query, key, value = (
            layers.Dense(size)(source) for source in (normalised, context, context)
        )
        scores = ops.matmul(query * size**-0.5, ops.transpose(key, (0, 2, 1)))
        attended.append(ops.matmul(ops.softmax(scores), value))
    joined = ops.concatenate(attended, axis=-1) if heads > 1 else attended[0]
    return x + layers.Dense(x.shape[-1], kernel_initializer="zeros")(joined)


def build(
    channels: int = 3,
    widths: Sequence[int] = WIDTHS,
    heads: Sequence[int] = (0, 0, 2, 2),
    bottom_blocks: int = 2,
    pooling: int = 1,
    *,
    joint: bool = False,
) -> keras.Model:
    """The U-Net. It maps batch x samples x channels to a corrected copy of channel 0.

    Levels change the rate by a reshape and a Dense layer, which on a CPU is far faster than
    Conv1DTranspose. ``heads`` is the number of attention heads at each level, and ``pooling`` the
    number of time steps averaged into each key and value.

    With ``joint``, a second input numbers each row's recording, and the rows of one recording
    inform each other. A row that is alone gives the same output as without ``joint``.
    """
    inputs = keras.Input((None, channels), name="features")
    recordings = keras.Input((), name="recordings")

    def mixed(x: Any) -> Any:
        return LeadMixer()(x, recordings) if joint else x

    folded = layers.Reshape((-1, FOLD * channels))(inputs)
    x = layers.Conv1D(widths[0], 5, padding="same")(folded)
    skips = []
    for width, deeper in pairwise(widths):
        x = _residual(x)
        skips.append(x)
        x = layers.Dense(deeper)(layers.Reshape((-1, 2 * width))(x))
    for _ in range(bottom_blocks):
        x = _attention(mixed(_residual(x)), heads[-1], pooling)
    x = _residual(x)
    for level, (skip, count) in enumerate(zip(skips[::-1], heads[-2::-1], strict=True)):
        width = skip.shape[-1]
        x = skip + layers.Reshape((-1, width))(layers.Dense(2 * width, name=f"up_{level}")(x))
        if count:
            x = _attention(mixed(x), count, pooling)
        x = _residual(x)
    # Gating the inputs makes it easy to pass a part of the signal through unchanged.
    gated = layers.Dense(FOLD * channels, name="gates")(x) * folded
    correction = layers.Dense(FOLD, kernel_initializer="zeros")(ops.concatenate([x, gated], -1))
    outputs = inputs[:, :, :1] + layers.Reshape((-1, 1))(correction)
    return keras.Model([inputs, recordings] if joint else inputs, outputs, name="unet")


def uncertainty_head(fine: int, coarse: int, width: int = 32) -> keras.Model:
    """The head that predicts the U-Net's uncertainty.

    Its inputs are the features of two U-Net levels, the cleaned signal and the removed signal. For
    each sample it gives the log of the error's scale, and the logit of "no heartbeat".
    """
    near, far, traces = (keras.Input((None, channels)) for channels in (fine, coarse, 2))
    power = layers.AveragePooling1D(4 * FOLD)(traces * traces)
    log_power = ops.log(power + 1e-7) / 4
    x = layers.Dense(width, activation="relu")(layers.Concatenate()([far, log_power]))
    x = x + layers.Dense(width)(ops.mean(x, axis=1, keepdims=True))
    x = x + layers.Conv1D(width, 5, padding="same", activation="relu")(x)
    seconds = layers.AveragePooling1D(4)(x)
    seconds = layers.Conv1D(width, 13, padding="same", activation="relu")(seconds)
    x = x + layers.Reshape((-1, width))(layers.Dense(4 * width)(seconds))
    local = layers.Reshape((-1, 16))(layers.Dense(4 * 16)(x)) + layers.Dense(16)(near)
    prediction = layers.Dense(2, kernel_initializer="zeros", dtype="float32")(ops.relu(local))
    # Repeating by a reshape exports to ONNX as a plain copy.
    spread = layers.Reshape((-1, 2), dtype="float32")(ops.concatenate([prediction - 3] * FOLD, -1))
    return keras.Model([near, far, traces], spread, name=HEAD_NAME)


def with_uncertainty_head(unet: keras.Model) -> keras.Model:
    """``unet`` with an untrained :func:`uncertainty_head`, which adds two output channels."""
    (features, *_), (cleaned,) = unet.inputs, unet.outputs
    near, far = (unet.get_layer(name).input for name in ("gates", "up_1"))
    traces = ops.stop_gradient(ops.concatenate([cleaned, features[:, :, :1] - cleaned], -1))
    prediction = uncertainty_head(near.shape[-1], far.shape[-1])([near, far, traces])
    outputs = ops.concatenate([cleaned, prediction], -1)
    return keras.Model(unet.input, outputs, name="unet_with_uncertainty")


def single_lead_weights(model: keras.Model) -> list[Any]:
    """The U-Net's variables without those of the lead mixers and the uncertainty head.

    They are in the order in which :func:`build` made the layers, whatever was added to them.
    """

    def creation_order(layer: layers.Layer) -> tuple[str, int]:
        found = re.fullmatch(r"(.*?)(?:_(\d+))?", layer.name)
        assert found
        return found[1], int(found[2] or 0)

    own = (x for x in model.layers if x.name != HEAD_NAME and not isinstance(x, LeadMixer))
    return [variable for layer in sorted(own, key=creation_order) for variable in layer.weights]


def assign(variables: Sequence[Any], values: Sequence[Any]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.assign(value)
