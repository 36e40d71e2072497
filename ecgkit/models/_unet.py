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


def _attention(x: Any, heads: int, size: int = 32) -> Any:
    """Lets each moment borrow from like moments in other beats. It knows no positions."""
    normal = layers.LayerNormalization(epsilon=1e-3)(x)
    borrowed = []
    for _ in range(heads):
        query, key, value = (layers.Dense(size)(normal) for _ in range(3))
        likeness = ops.matmul(query * size**-0.5, ops.transpose(key, (0, 2, 1)))
        borrowed.append(ops.matmul(ops.softmax(likeness), value))
    joined = ops.concatenate(borrowed, axis=-1) if heads > 1 else borrowed[0]
    return x + layers.Dense(x.shape[-1], kernel_initializer="zeros")(joined)


def build(
    channels: int = 3,
    widths: Sequence[int] = (32, 48, 80, 96),
    heads: Sequence[int] = (0, 0, 2, 2),
    bottom_blocks: int = 2,
) -> keras.Model:
    """Maps batch x samples x channels to batch x samples x 1: channel 0, corrected.

    Each level halves the rate by a reshape and a Dense layer, which on a CPU is far faster than
    Conv1DTranspose. ``heads`` counts the attention heads at each level.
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
        x = _attention(_residual(x), heads[-1])
    x = _residual(x)
    for skip, count in zip(skips[::-1], heads[-2::-1], strict=True):
        width = skip.shape[-1]
        x = skip + layers.Reshape((-1, width))(layers.Dense(2 * width)(x))
        if count:
            x = _attention(x, count)
        x = _residual(x)
    # Gates on the inputs make "keep exactly this" easy to say.
    gated = layers.Dense(FOLD * channels)(x) * folded
    correction = layers.Dense(FOLD, kernel_initializer="zeros")(ops.concatenate([x, gated], -1))
    outputs = inputs[:, :, :1] + layers.Reshape((-1, 1))(correction)
    return keras.Model(inputs, outputs, name="unet")
