"""The five papers' models."""

from collections.abc import Sequence

import keras
from keras import layers
from sklearn.multioutput import MultiOutputRegressor
from sklearn.svm import LinearSVR


def _stack(name: str, *stages: layers.Layer) -> keras.Model:
    return keras.Sequential([keras.Input((None, 1)), *stages], name=name)


def _lstm(units: int) -> layers.Layer:
    return layers.LSTM(units, return_sequences=True)


def antczak_v1(hidden_layers: int = 5, *, seed: int = 0) -> keras.Model:
    """Antczak (2018, v1): networks A to F have 1 to 6 hidden layers; E has 5.

    The output layer is an LSTM too, so the output cannot leave ±1.
    """
    if hidden_layers < 1:
        raise ValueError(f"hidden_layers must be at least 1, got {hidden_layers}.")
    keras.utils.set_random_seed(seed)
    return _stack("antczak_v1", *map(_lstm, [64, *[32] * (hidden_layers - 1), 1]))


def antczak_v2(lstm_layers: int = 10, *, output: str = "linear", seed: int = 0) -> keras.Model:
    """Antczak (2018, v2). The paper prints ``output="relu"``, which cannot go below zero."""
    if lstm_layers < 0:
        raise ValueError(f"lstm_layers must be 0 or more, got {lstm_layers}.")
    keras.utils.set_random_seed(seed)
    return _stack(
        "antczak_v2",
        layers.Dense(64, activation="relu"),
        *map(_lstm, [64] * lstm_layers),
        layers.Dropout(0.5),
        layers.Dense(64, activation="relu"),
        layers.Dense(1, activation=output),
    )


def nonyelu(units: int = 64, *, bidirectional: bool = True, seed: int = 0) -> keras.Model:
    """The UBLSTM of Nonyelu et al., who give no ``units``.

    ``bidirectional=False`` makes the second layer one-way, with as many outputs.
    """
    keras.utils.set_random_seed(seed)
    first = _lstm(units)
    second = layers.Bidirectional(_lstm(units)) if bidirectional else _lstm(2 * units)
    return _stack("nonyelu", first, second, layers.Dense(1))


def eurasto(filters: Sequence[int] = (16, 8, 4), *, seed: int = 0) -> keras.Model:
    """Eurasto's (2022) autoencoder. Signals lie in 0..1, and their length is a multiple of 8."""
    keras.utils.set_random_seed(seed)
    shared = {"kernel_size": 3, "strides": 2, "padding": "same", "activation": "relu"}
    return _stack(
        "eurasto",
        *(layers.Conv1D(count, **shared) for count in filters),
        *(layers.Conv1DTranspose(count, **shared) for count in reversed(filters)),
        layers.Conv1D(1, 3, padding="same", activation="sigmoid"),
    )


def keshavarzi_rnn(units: int = 100, *, frame: int | None = None, seed: int = 0) -> keras.Model:
    """Keshavarzi's RNN: two LSTM layers, a linear dense layer and an output layer.

    The paper does not say how a frame enters it. By default it reads one sample per time step.
    With ``frame``, it takes windows of that many samples, each as a single time step.
    """
    keras.utils.set_random_seed(seed)
    hidden = [_lstm(units), _lstm(units), layers.Dense(units)]
    if frame is None:
        return _stack("keshavarzi_rnn", *hidden, layers.Dense(1))
    as_one_step = [keras.Input((frame, 1)), layers.Reshape((1, frame))]
    as_samples = [layers.Dense(frame), layers.Reshape((frame, 1))]
    return keras.Sequential([*as_one_step, *hidden, *as_samples], name="keshavarzi_rnn")


def keshavarzi_svr(*, seed: int = 0) -> MultiOutputRegressor:
    """Keshavarzi's linear SVR, one per output sample. It maps frames x samples to the same."""
    return MultiOutputRegressor(
        LinearSVR(loss="squared_epsilon_insensitive", max_iter=20_000, tol=0.05, random_state=seed)
    )
