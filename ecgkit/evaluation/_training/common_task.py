"""Trains any model for the common test, with the same data, scaling and optimiser for all."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import keras
import numpy as np
import pandas as pd
import sklearn

from ecgkit import training
from ecgkit.baselines._windowed import Windowed
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation._cases.segments import FS
from ecgkit.evaluation._cases.training_pairs import Pair, random_windows, scaled_pairs
from ecgkit.training import _cache, _fingerprint, _loop, _lstm, _portable, _tracing

RECIPE_VERSION = 1  # Part of the cache key: increase it when a change here alters the weights.
WINDOW = 512
FRAME = 100  # The window length of a scikit-learn regressor.
BATCH = 16
PEAK_RATE = 3e-3
_CHECKPOINT_SECONDS, _CHECKPOINTS = 20, 20
_MOST_FRAMES = 64_000  # That a regressor is fitted to.


@dataclass(frozen=True)
class Trained:
    """A trained model as a method ``f(signal, fs)``. ``history`` holds its losses in training."""

    _predict: Callable[[np.ndarray], np.ndarray]
    _export: Callable[[Path, bool], None]
    _window: int
    history: pd.DataFrame

    def __call__(self, signal: np.ndarray, fs: float) -> np.ndarray:
        return Windowed(self._predict, FS, self._window, normalise=True)(signal, fs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an ONNX file, which :func:`ecgkit.baselines.wrap` and ``ecgkit compare`` run."""
        if (path := Path(path).expanduser()).suffix.lower() != ".onnx":
            raise ValueError(f"path must end in .onnx, got {path.name!r}.")
        self._export(path, False)


def _rmse(truth: Any, estimate: Any) -> Any:
    return keras.ops.sqrt(keras.ops.mean((truth - estimate) ** 2, axis=(1, 2)) + 1e-8)


def train(
    model: Any,
    data: PhysioNet,
    seed: int,
    *,
    seconds: float | None = None,
    steps: int | None = None,
    jit: bool = False,
    unit_range: bool = False,
    peak_rate: float = PEAK_RATE,
) -> Trained:
    """Train with Adam for ``steps``, or for ``seconds`` of CPU time, as the rate decays to zero."""
    pair = scaled_pairs(data, "train", seed)
    if not isinstance(model, keras.Model):
        return _train_regressor(model, pair, seconds, steps, seed)
    gain, offset = (0.5, 0.5) if unit_range else (1.0, 0.0)
    window = (getattr(model, "inputs", None) and model.inputs[0].shape[1]) or WINDOW
    folder = _cache.run_folder(
        {
            "recipe_version": RECIPE_VERSION,
            **_fingerprint.of(model, pair[0][:1, :window, None]),
            "data": _cache.digest(*pair),
            "arguments": [float(seconds or 0), seed, jit, unit_range],
            "keras": keras.__version__,
            **({"bfloat16": True} if _lstm.in_bfloat16(model, jit) else {}),
            **({"steps": steps, "peak_rate": peak_rate} if steps else {}),
        }
    )

    def get_batch(step: int) -> _loop.Batch:
        rng = np.random.default_rng([seed, step])
        noisy, clean = random_windows(pair, BATCH * WINDOW // window, window, rng)
        return noisy[..., None] * gain + offset, clean[..., None] * gain + offset

    def predict(windows: np.ndarray) -> np.ndarray:
        return (training.predict(model, windows * gain + offset) - offset) / gain

    def validate() -> _loop.Row:
        if not steps:
            return {}
        held_out = scaled_pairs(data, "validation", seed)
        noisy, clean = random_windows(held_out, 2**18 // window, window, np.random.default_rng(0))
        return {"validation_loss": float(np.sqrt(((predict(noisy) - clean) ** 2).mean(1)).mean())}

    def export(path: Path, half: bool) -> None:
        def forward(windows: Any) -> Any:
            return (model(windows[..., None] * gain + offset, training=False) - offset) / gain

        with _tracing.tuned(model):
            _portable.save(forward, FS, window, path, half=half)

    plan = _loop.Plan(
        every=max(steps // _CHECKPOINTS, 50) if steps else _CHECKPOINT_SECONDS,
        steps=steps,
        seconds=seconds,
        rate=lambda step, progress: peak_rate * min(1, (step + 1) / 20, 2 * (1 - progress)),
    )
    optimizer = keras.optimizers.Adam(peak_rate, global_clipnorm=1.0)
    rows = _loop.run(
        model, optimizer, _rmse, get_batch, plan, folder=folder, validate=validate, jit=jit
    )
    return Trained(predict, export, window, pd.DataFrame(rows))


def _train_regressor(
    regressor: Any, pair: Pair, seconds: float | None, steps: int | None, seed: int
) -> Trained:
    """Fit one linear model per output sample, to a batch a step or to as many as time allows."""
    if not hasattr(regressor, "estimator"):
        raise TypeError(
            "model must be a Keras model, or a linear regressor in scikit-learn's "
            f"MultiOutputRegressor, got {type(regressor).__name__}."
        )
    folder = _cache.run_folder(
        {
            "recipe_version": RECIPE_VERSION,
            "regressor": {name: repr(value) for name, value in regressor.get_params().items()},
            "data": _cache.digest(*pair),
            "arguments": [float(seconds or 0), seed],
            "sklearn": sklearn.__version__,
            **({"steps": steps} if steps else {}),
        }
    )
    file = folder / "checkpoint.npz"
    if not file.exists():
        count, spent, took = min(steps * BATCH, _MOST_FRAMES) if steps else 500, 0.0, 0.0
        while not spent or (spent + 2 * took <= (seconds or 0) and count <= _MOST_FRAMES):
            began = time.process_time()
            regressor.fit(*random_windows(pair, count, FRAME, np.random.default_rng(seed)))
            took = time.process_time() - began
            spent, count = spent + took, 2 * count
        weights = np.array([each.coef_ for each in regressor.estimators_]).T
        bias = np.hstack([each.intercept_ for each in regressor.estimators_])
        _cache.save(file, [weights, bias], spent=spent)
    with np.load(file) as stored:
        weights, bias = (stored[f"variable_{index}"].astype(np.float32) for index in (0, 1))

    def predict(frames: Any) -> Any:
        return frames @ weights + bias

    def export(path: Path, half: bool) -> None:
        _portable.save(predict, FS, FRAME, path, half=half)

    return Trained(predict, export, FRAME, pd.DataFrame())
