"""The layers. Each network maps batch x 512 x 1, in mV at 360 Hz, to the same shape."""

from typing import Any

import keras
import numpy as np
from keras import layers, ops

LENGTH = 512


def drnn() -> keras.Model:
    """The benchmarks' small version of Antczak's network (2018)."""
    stages = [layers.LSTM(64, return_sequences=True)]
    stages += [layers.Dense(64, "relu"), layers.Dense(64, "relu"), layers.Dense(1)]
    return keras.Sequential([keras.Input((LENGTH, 1)), *stages], name="drnn")


def deepfilter() -> keras.Model:
    """Perdigón Romero et al. (2021), doi:10.1016/j.bspc.2021.102992."""
    x = noisy = keras.Input((LENGTH, 1))
    for plain, dilated in [(8, 10), (4, 5), (2, 2)]:
        for filters, kernels, dilation in [(plain, (3, 5, 9, 15), 1), (dilated, (5, 9, 15), 3)]:
            shared = {"padding": "same", "dilation_rate": dilation}
            branches = [
                layers.Conv1D(filters, kernel, activation=activation, **shared)(x)
                for activation in ("linear", "relu")
                for kernel in kernels
            ]
            x = layers.BatchNormalization()(layers.Dropout(0.4)(layers.concatenate(branches)))
    return keras.Model(noisy, layers.Conv1D(1, 9, padding="same")(x), name="deepfilter")


def fcn_dae() -> keras.Model:
    """Chiang et al. (2019), doi:10.1109/ACCESS.2019.2912036, as DeepFilter's authors adapted it."""
    encoder = [(40, 2), (20, 2), (20, 2), (20, 2), (40, 2), (1, 1)]
    x = noisy = keras.Input((LENGTH, 1))
    for kind, stages in [(layers.Conv1D, encoder), (layers.Conv1DTranspose, encoder[::-1])]:
        for filters, stride in stages:
            x = layers.BatchNormalization()(kind(filters, 16, stride, "same", activation="elu")(x))
    return keras.Model(noisy, layers.Conv1DTranspose(1, 16, padding="same")(x), name="fcn_dae")


def _attended(x: Any, activated: bool = True) -> Any:
    """CBAM-DAE's normalisation and activation, and then its gates over channels and over time."""
    x = layers.BatchNormalization()(x)
    x = layers.Dropout(0.001)(layers.LeakyReLU()(x) if activated else x)
    channel_means = ops.swapaxes(ops.mean(x, axis=1, keepdims=True), 1, 2)
    channel_gate = layers.Conv1D(1, 3, padding="same", activation="sigmoid")(channel_means)
    x = x * ops.swapaxes(channel_gate, 1, 2)
    pooled = ops.stack([ops.mean(x, axis=2), ops.max(x, axis=2)], axis=2)
    return x * layers.Conv1D(1, 7, padding="same", activation="sigmoid")(pooled)


def cbam_dae() -> keras.Model:
    """Chorney et al. (2023): an autoencoder with convolutional block attention."""
    x = noisy = keras.Input((LENGTH, 1))
    skips = []
    for filters in (16, 32, 64, 64, 1):
        x = layers.MaxPooling1D(2)(_attended(layers.Conv1D(filters, 16, padding="same")(x)))
        skips.append(x)
    for skip in reversed(skips[:-1]):
        x = _attended(layers.Conv1DTranspose(skip.shape[2], 16, 2, "same")(x)) + skip
    cleaned = _attended(layers.Conv1DTranspose(1, 16, 2, "same")(x), activated=False)
    return keras.Model(noisy, cleaned, name="cbam_dae")


class _UniformGain(layers.Layer):
    """In training, multiplies each value by a random number from 0 to 2."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.seeds = keras.random.SeedGenerator()

    def call(self, x: Any, training: bool = False) -> Any:
        return x * keras.random.uniform(ops.shape(x), 0, 2, seed=self.seeds) if training else x


def _positions(length: int, channels: int) -> np.ndarray:
    """The first channels of a sinusoidal code of 512 channels."""
    angles = np.outer(np.arange(length), 10_000 ** (-np.arange(0, channels, 2) / 512))
    return np.stack([np.sin(angles), np.cos(angles)], -1).reshape(1, length, -1).astype("float32")


def tcdae() -> keras.Model:
    """Chen et al. (2024), doi:10.1109/JBHI.2024.3355960, with their code's ordinary attention."""
    x = noisy = keras.Input((LENGTH, 1))
    skips = []
    for filters, activation in [(16, "linear"), (32, "linear"), (64, "elu")]:
        value = layers.Conv1D(filters, 13, 2, "same", activation=activation)(x)
        gate = ops.sigmoid(_UniformGain()(layers.Conv1D(filters, 13, 2, "same")(x)))
        x = layers.BatchNormalization()(value * gate)
        skips.append(x)
    x = x + _positions(*x.shape[1:])
    for _ in range(6):
        normalised = layers.LayerNormalization()(x)
        x = x + layers.MultiHeadAttention(8, 64)(normalised, normalised)
        x = x + layers.Dense(64)(layers.Dense(64, "relu")(layers.LayerNormalization()(x)))
    for skip, stride in zip(reversed(skips), (1, 2, 2), strict=True):
        x = layers.Conv1DTranspose(skip.shape[2], 13, stride, "same", activation="elu")(x)
        x = layers.BatchNormalization()(x + skip)
    return keras.Model(noisy, layers.Conv1DTranspose(1, 13, 2, "same")(x), name="tcdae")
