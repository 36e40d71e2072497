"""Trains any model for the leaderboard, with the same data, scaling and time budget for all."""

import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import keras
import numpy as np
import sklearn

from ecgkit import training
from ecgkit._denoise import windows
from ecgkit._denoise.pipeline import Method
from ecgkit.datasets import PhysioNet, _quiet
from ecgkit.evaluation._cases.added_noise import NOISES, NoiseSource
from ecgkit.evaluation._cases.segments import FS, LENGTH, reference_segments
from ecgkit.training import _cache, _fingerprint, _loop, _lstm

RECIPE_VERSION = 1  # Part of the cache key: increase it when a change here alters the weights.
WINDOW = 512
FRAME = 100  # The window length of a scikit-learn regressor.
BATCH = 16
PEAK_RATE = 3e-3
_CHECKPOINT_SECONDS = 20
_Pair = tuple[np.ndarray, np.ndarray]


def _scaled(noisy: np.ndarray) -> tuple[np.ndarray, float]:
    """The signal high-passed and scaled to peak at 0.8, for outputs within ±1, and the scale."""
    filtered = _quiet.highpass(noisy)
    scale = 1.25 * np.abs(filtered).max() or 1.0
    return filtered / scale, scale


@lru_cache(maxsize=1)
def training_pairs(data: PhysioNet, seed: int) -> _Pair:
    """(noisy, clean) training segments. Each pair is divided by the scale of its noisy one."""
    rng = np.random.default_rng(seed)
    noises = NoiseSource(data, "train")
    pairs = []
    for segment in reference_segments(data, "train", per_lead=6):
        for kind in rng.choice([*NOISES, "none"], 2, p=[0.19] * 5 + [0.05]):
            noisy, scale = _scaled(noises.add_to(segment, kind, rng.uniform(-1, 13), seed))
            pairs.append(np.array([noisy, segment.clean / scale], np.float32))
    stacked = np.array(pairs)
    return stacked[:, 0], stacked[:, 1]


def _random_windows(
    pair: _Pair, count: int, length: int, rng: np.random.Generator
) -> list[np.ndarray]:
    rows = rng.integers(len(pair[0]), size=(count, 1))
    columns = rng.integers(LENGTH - length, size=(count, 1)) + np.arange(length)
    return [part[rows, columns] for part in pair]


def _as_method(predict: Callable[[np.ndarray], np.ndarray], length: int) -> Method:
    """Turn a predictor of fixed-length windows into a ``method(signal, fs)``."""

    def method(signal: np.ndarray, fs: float) -> np.ndarray:
        if fs != FS or np.ndim(signal) != 1 or len(signal) < length:
            raise ValueError(f"This model takes one lead of {length} samples or more at {FS} Hz.")
        scaled, scale = _scaled(np.asarray(signal, float))
        spans = windows.spans(len(scaled), length, length // 4, length)
        outputs = predict(np.array([scaled[span] for span in spans], np.float32))
        return windows.join(outputs, spans, np.empty(len(scaled))) * scale

    return method


def train(
    model: Any, data: PhysioNet, seconds: float, seed: int, *, jit: bool, unit_range: bool
) -> Method:
    """Train with Adam for ``seconds`` of CPU time, with a learning rate that decays to zero."""
    pair = training_pairs(data, seed)
    if not isinstance(model, keras.Model):
        return _train_regressor(model, pair, seconds, seed)
    gain, offset = (0.5, 0.5) if unit_range else (1.0, 0.0)
    folder = _cache.run_folder(
        {
            "recipe_version": RECIPE_VERSION,
            **_fingerprint.of(model, pair[0][:1, :WINDOW, None]),
            "data": _cache.digest(*pair),
            "arguments": [float(seconds), seed, jit, unit_range],
            "keras": keras.__version__,
            **({"bfloat16": True} if _lstm.in_bfloat16(model, jit) else {}),
        }
    )

    def get_batch(step: int) -> _loop.Batch:
        noisy, clean = _random_windows(pair, BATCH, WINDOW, np.random.default_rng([seed, step]))
        return noisy[..., None] * gain + offset, clean[..., None] * gain + offset

    plan = _loop.Plan(
        every=_CHECKPOINT_SECONDS,
        seconds=seconds,
        rate=lambda step, progress: PEAK_RATE * min(1, (step + 1) / 20, 2 * (1 - progress)),
    )
    optimizer = keras.optimizers.Adam(PEAK_RATE, global_clipnorm=1.0)
    _loop.run(model, optimizer, _rmse, get_batch, plan, folder=folder, jit=jit)
    return _as_method(
        lambda x: (training.predict(model, x * gain + offset) - offset) / gain, WINDOW
    )


def _rmse(truth: Any, estimate: Any) -> Any:
    return keras.ops.sqrt(keras.ops.mean((truth - estimate) ** 2, axis=(1, 2)) + 1e-8)


def _train_regressor(regressor: Any, pair: _Pair, seconds: float, seed: int) -> Method:
    """Fit one linear model per output sample, doubling the training set while time remains."""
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
            "arguments": [float(seconds), seed],
            "sklearn": sklearn.__version__,
        }
    )
    file = folder / "checkpoint.npz"
    if not file.exists():
        count, spent, took = 500, 0.0, 0.0
        while not spent or (spent + 2 * took <= seconds and count <= 64_000):
            began = time.process_time()
            regressor.fit(*_random_windows(pair, count, FRAME, np.random.default_rng(seed)))
            took = time.process_time() - began
            spent, count = spent + took, 2 * count
        weights = np.array([each.coef_ for each in regressor.estimators_]).T
        bias = np.hstack([each.intercept_ for each in regressor.estimators_])
        _cache.save(file, [weights, bias], spent=spent)
    with np.load(file) as stored:
        weights, bias = stored["variable_0"], stored["variable_1"]
    return _as_method(lambda frames: frames @ weights + bias, FRAME)
