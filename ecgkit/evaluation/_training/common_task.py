"""Trains any model for the common test, with the same data, scaling and optimiser for all."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import keras
import numpy as np
import pandas as pd
import sklearn
import tensorflow as tf

from ecgkit import _code
from ecgkit.baselines import _wrap
from ecgkit.baselines._windowed import WINDOW, Windowed
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation._cases import training_pairs
from ecgkit.evaluation._cases.segments import FS
from ecgkit.evaluation._cases.training_pairs import BATCH, Pair, random_windows, scaled_pairs
from ecgkit.training import _cache, _fingerprint, _fit, _onnx, _rounds

FRAME = 100  # The window length of a scikit-learn regressor.
PEAK_RATE = 3e-3
_CODE = _fingerprint.of_files(__file__, training_pairs.__file__, _fit.__file__)
_ROUNDS = 20
_MOST_FRAMES = 64_000  # That a regressor is fitted to.
_EXPORT_CHECK_WINDOWS = 8


@dataclass(frozen=True)
class Trained:
    """A trained model as a method ``f(signal, fs)``. ``history`` holds its losses in training."""

    _predict: Callable[[np.ndarray], np.ndarray]
    _export: Callable[[Path], None]
    _window: int
    history: pd.DataFrame

    def __call__(self, signal: np.ndarray, fs: float) -> np.ndarray:
        return Windowed(self._predict, FS, self._window, normalise=True)(signal, fs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an ONNX file, which :func:`ecgkit.baselines.wrap` and ``ecgkit compare`` run."""
        if (path := Path(path).expanduser()).suffix.lower() != ".onnx":
            raise ValueError(f"path must end in .onnx, got {path.name!r}.")
        self._export(path)


def _rmse(truth: Any, estimate: Any) -> Any:
    return keras.ops.sqrt(keras.ops.mean((truth - estimate) ** 2, axis=(1, 2)) + 1e-8)


def _learning_rates(peak_rate: float, steps: int) -> np.ndarray:
    """They rise over 20 steps, stay at the peak, and fall to zero over the second half."""
    step = np.arange(steps)
    return peak_rate * np.minimum(1, np.minimum((step + 1) / 20, 2 * (1 - step / steps)))


def train(
    model: Any,
    data: PhysioNet,
    seed: int,
    *,
    steps: int,
    jit: bool = False,
    unit_range: bool = False,
    peak_rate: float = PEAK_RATE,
) -> Trained:
    """Train a Keras model with Adam, or fit a linear regressor, on ``steps`` batches."""
    pair = scaled_pairs(data, "train", seed)
    if not isinstance(model, keras.Model):
        return _train_regressor(model, pair, steps, seed)
    gain, offset = (0.5, 0.5) if unit_range else (1.0, 0.0)
    window = (getattr(model, "inputs", None) and model.inputs[0].shape[1]) or WINDOW
    held_out = random_windows(
        scaled_pairs(data, "validation", seed), 2**18 // window, window, np.random.default_rng(0)
    )
    _fit.build(model, held_out[0][:1, :, None])
    folder = _cache.run_folder(
        {
            **_fingerprint.of(model),
            "code": _CODE,
            "data": _cache.digest(*pair, *held_out),
            "arguments": [int(steps), int(seed), bool(jit), bool(unit_range), float(peak_rate)],
        }
    )

    def get_batch(step: int) -> _rounds.Batch:
        noisy, clean = training_pairs.batch(pair, seed, step, window)
        return noisy[..., None] * gain + offset, clean[..., None] * gain + offset

    def predict(windows: np.ndarray) -> np.ndarray:
        return (_fit.predict(model, windows * gain + offset) - offset) / gain

    def validate() -> _rounds.Row:
        noisy, clean = held_out
        return {"validation_loss": float(np.sqrt(((predict(noisy) - clean) ** 2).mean(1)).mean())}

    def forward(windows: Any) -> Any:
        return (model(windows[..., None] * gain + offset, training=False) - offset) / gain

    def export(path: Path) -> None:
        example = held_out[0][:_EXPORT_CHECK_WINDOWS]
        _export(forward, example, predict(example)[..., None], path, model)

    rates = _rounds.RatePerStep(_learning_rates(peak_rate, steps))
    model.compile(keras.optimizers.Adam(rates, global_clipnorm=1.0), _rmse, jit_compile=jit)
    every = max(steps // _ROUNDS, 50)
    history = _rounds.train(
        model, get_batch, steps=steps, every=every, folder=folder, validate=validate
    )
    # Leave the model uncompiled, or a saved copy would need our loss and schedule to load.
    model.compiled, model.optimizer = False, None
    return Trained(predict, export, window, history)


def _train_regressor(regressor: Any, pair: Pair, steps: int, seed: int) -> Trained:
    """Fit one linear model per output sample, to as many frames as ``steps`` batches have rows."""
    if not hasattr(regressor, "estimator"):
        raise TypeError(
            "model must be a Keras model, or a linear regressor in scikit-learn's "
            f"MultiOutputRegressor, got {type(regressor).__name__}."
        )
    count = min(steps * BATCH, _MOST_FRAMES)
    noisy, clean = random_windows(pair, count, FRAME, np.random.default_rng(seed))
    folder = _cache.run_folder(
        {
            "regressor": _code.digest(sklearn.clone(regressor)),
            "code": _CODE,
            "data": _cache.digest(noisy, clean),
            "sklearn": sklearn.__version__,
        }
    )
    file = folder / "checkpoint.npz"
    if not file.exists():
        regressor.fit(noisy, clean)
        weights = np.array([each.coef_ for each in regressor.estimators_]).T
        _cache.save(file, [weights, np.hstack([each.intercept_ for each in regressor.estimators_])])
    with np.load(file) as stored:
        weights, bias = (stored[f"variable_{index}"].astype(np.float32) for index in (0, 1))

    def predict(frames: Any) -> Any:
        return frames @ weights + bias

    example = noisy[:_EXPORT_CHECK_WINDOWS]
    export = partial(_export, predict, example, predict(example))
    return Trained(predict, export, FRAME, pd.DataFrame())


def _export(
    forward: Callable[[Any], Any],
    example: np.ndarray,
    expected: np.ndarray,
    path: Path,
    model: keras.Model | None = None,
) -> None:
    """Write a function of windows x samples, with the settings that ``baselines.wrap`` reads."""
    window = example.shape[1]
    settings = {"format_version": _wrap.FORMAT_VERSION, "fs": FS, "window": window}
    _onnx.write(
        forward,
        tf.TensorSpec((None, window), tf.float32, "windows"),
        path,
        metadata={_wrap.METADATA_KEY: settings},
        example=example,
        expected=expected,
        model=model,
    )
