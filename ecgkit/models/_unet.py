"""The U-Net behind ``ecgkit.denoise``."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import keras
from keras import layers, ops

FOLD = 4  # Samples folded into channels at the input.


def _residual(x: Any) -> Any:
    width = x.shape[-1]
    y = layers.Conv1D(width, 3, padding="same", activation="relu")(x)
    return x + layers.Conv1D(width, 3, padding="same", kernel_initializer="zeros")(y)


def _attention(x: Any, heads: int, pooling: int, size: int = 32) -> Any:
    """Lets each moment borrow from like moments in other beats. It knows no positions."""
    normal = layers.LayerNormalization(epsilon=1e-3)(x)
    lent = layers.AveragePooling1D(pooling)(normal) if pooling > 1 else normal
    borrowed = []
    for _ in range(heads):
        query, key, value = (layers.Dense(size)(source) for source in (normal, lent, lent))
        likeness = ops.matmul(query * size**-0.5, ops.transpose(key, (0, 2, 1)))
        borrowed.append(ops.matmul(ops.softmax(likeness), value))
    joined = ops.concatenate(borrowed, axis=-1) if heads > 1 else borrowed[0]
    return x + layers.Dense(x.shape[-1], kernel_initializer="zeros")(joined)


def build(
    channels: int = 3,
    widths: Sequence[int] = (32, 48, 80, 96),
    heads: Sequence[int] = (0, 0, 2, 2),
    bottom_blocks: int = 2,
    pooling: int = 1,
) -> keras.Model:
    """Maps batch x samples x channels to batch x samples x 1: channel 0, corrected.

    Each level halves the rate by a reshape and a Dense layer, which on a CPU is far faster than
    Conv1DTranspose. ``heads`` counts the attention heads at each level, and ``pooling`` the
    moments that they take as one.
    """
    inputs = keras.Input((None, channels), name="features")
    folded = layers.Reshape((-1, FOLD * channels))(inputs)
    x = layers.Conv1D(widths[0], 5, padding="same")(folded)
    skips = []
    for width, deeper in pairwise(widths):
        x = _residual(x)
        skips.append(x)
        x = layers.Dense(deeper)(layers.Reshape((-1, 2 * width))(x))
    for _ in range(bottom_blocks):
        x = _attention(_residual(x), heads[-1], pooling)
    x = _residual(x)
    for level, (skip, count) in enumerate(zip(skips[::-1], heads[-2::-1], strict=True)):
        width = skip.shape[-1]
        x = skip + layers.Reshape((-1, width))(layers.Dense(2 * width, name=f"up_{level}")(x))
        if count:
            x = _attention(x, count, pooling)
        x = _residual(x)
    # Gates on the inputs make "keep exactly this" easy to say.
    gated = layers.Dense(FOLD * channels, name="gates")(x) * folded
    correction = layers.Dense(FOLD, kernel_initializer="zeros")(ops.concatenate([x, gated], -1))
    outputs = inputs[:, :, :1] + layers.Reshape((-1, 1))(correction)
    return keras.Model(inputs, outputs, name="unet")


def judge(fine: int, coarse: int, width: int = 32) -> keras.Model:
    """The head that says how far to trust the U-Net, from two of its levels and its traces.

    Per sample it gives the log of the likely error, and the logit of "no heartbeat here".
    """
    near, far, traces = (keras.Input((None, channels)) for channels in (fine, coarse, 2))
    power = layers.AveragePooling1D(4 * FOLD)(traces * traces)
    loudness = ops.log(power + 1e-7) / 4
    x = layers.Dense(width, activation="relu")(layers.Concatenate()([far, loudness]))
    x = x + layers.Dense(width)(ops.mean(x, axis=1, keepdims=True))
    x = x + layers.Conv1D(width, 5, padding="same", activation="relu")(x)
    seconds = layers.AveragePooling1D(4)(x)
    seconds = layers.Conv1D(width, 13, padding="same", activation="relu")(seconds)
    x = x + layers.Reshape((-1, width))(layers.Dense(4 * width)(seconds))
    local = layers.Reshape((-1, 16))(layers.Dense(4 * 16)(x)) + layers.Dense(16)(near)
    verdict = layers.Dense(2, kernel_initializer="zeros", dtype="float32")(ops.relu(local))
    # Repeating by a reshape exports to ONNX as a plain copy.
    spread = layers.Reshape((-1, 2), dtype="float32")(ops.concatenate([verdict - 3] * FOLD, -1))
    return keras.Model([near, far, traces], spread, name="judge")


def judged(unet: keras.Model) -> keras.Model:
    """``unet`` with a fresh :func:`judge`, whose two channels follow the cleaned signal."""
    (features,), (cleaned,) = unet.inputs, unet.outputs
    near, far = (unet.get_layer(name).input for name in ("gates", "up_1"))
    traces = ops.stop_gradient(ops.concatenate([cleaned, features[:, :, :1] - cleaned], -1))
    verdict = judge(near.shape[-1], far.shape[-1])([near, far, traces])
    return keras.Model(features, ops.concatenate([cleaned, verdict], -1), name="judged_unet")
