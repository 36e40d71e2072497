"""The U-Net's training for the QT benchmark: from scratch, on one version's beats and noise."""

from collections.abc import Callable
from functools import partial
from typing import Any

import keras
import numpy as np
import pandas as pd
from keras import ops
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d

from ecgkit._utils.resample import random_cut
from ecgkit.evaluation import _qt
from ecgkit.evaluation._qt import LEAD_IN, LENGTH
from ecgkit.models import _unet
from ecgkit.training import _cache, _loop
from ecgkit.training._muon import ConvMuon

RECIPE_VERSION = 1  # Part of the cache key: raise it when a change here alters the weights.
_BATCH = 48
_PEAK_RATE = 1.5e-3
_HERTZ = np.arange(LENGTH) * _qt.FS / (2 * LENGTH)
_HIGHPASS = (1 - 1 / (1 + (_HERTZ / 1.0) ** 4)).astype(np.float32)
_POSITION = np.exp(-np.arange(LENGTH, dtype=np.float32) / 64)


def _features(noisy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The input high-passed, the input from its lead-in's level, and the place in the window."""
    steady = idct(dct(noisy) * _HIGHPASS)
    scale = np.ptp(gaussian_filter1d(steady, 2), axis=1, keepdims=True) / 4
    anchored = noisy - noisy[:, :LEAD_IN].mean(axis=1, keepdims=True)
    position = np.broadcast_to(_POSITION, noisy.shape)
    return np.stack([steady / scale, anchored / scale, position], axis=-1), scale


def _predict(model: keras.Model, noisy: np.ndarray) -> np.ndarray:
    """Denoise beats x 512."""
    features, scale = _features(noisy)
    return model.predict(features, batch_size=128, verbose=0)[..., 0] * scale


def _rms_error(truth: Any, estimate: Any) -> Any:
    error = truth[..., 1] * (truth[..., 0] - estimate[..., 0])
    return ops.sqrt(ops.mean(error**2, axis=1) + 1e-8)


def _smooth_curve(length: int, knots: int, rng: np.random.Generator) -> np.ndarray:
    return idct(rng.standard_normal(knots), n=length, norm="forward") / np.sqrt(4 * knots)


def _vary_beat(beat: np.ndarray, other: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Warp a beat in time and height, maybe blend in another patient's, maybe invert it."""
    beat, other = (np.trim_zeros(padded[LEAD_IN:], "b") for padded in (beat, other))
    if rng.random() < 0.5:
        beat = _blend(beat, other, rng)
    length = min(int(len(beat) * np.exp(rng.normal(0, 0.1))), LENGTH - LEAD_IN)
    clock = np.cumsum(np.exp(0.12 * _smooth_curve(length, 6, rng)))
    clock = (clock - clock[0]) / (clock[-1] - clock[0]) * (len(beat) - 1)
    beat = np.interp(clock, np.arange(len(beat)), beat)
    beat *= np.exp(0.25 * _smooth_curve(length, 8, rng)) * (-1 if rng.random() < 0.15 else 1)
    return np.pad(beat - (beat[0] + beat[-1]) / 2, (LEAD_IN, LENGTH - LEAD_IN - length))


def _qrs(beat: np.ndarray) -> int:
    early = beat[:170]
    return int(np.abs(early[4:] - early[:-4]).argmax()) + 2


def _blend(beat: np.ndarray, other: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Align two beats at the QRS. Then average them, or give the first the other's ST and T."""
    peak, shift = _qrs(beat), _qrs(beat) - _qrs(other)
    time = np.arange(len(other) + shift)
    own = np.interp(time, np.arange(len(beat)), beat)
    foreign = np.interp(time - shift, np.arange(len(other)), other)
    foreign *= np.ptp(beat) / np.ptp(other) * rng.uniform(0.6, 1.4)
    share = np.clip((time - peak - 10) / 25, 0, 1) if rng.random() < 0.5 else rng.uniform(0.2, 0.5)
    return own + share * (foreign - own)


def _vary_noise(wander: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A piece from anywhere, stretched, mirrored, inverted, summed and recoloured at random."""

    def piece() -> np.ndarray:
        cut = random_cut(wander, LENGTH, np.exp(rng.normal(0, 0.15)), rng)
        return cut[:: 1 if rng.random() < 0.7 else -1] * rng.choice([-1, 1])

    drawn = piece() + piece() * rng.random() if rng.random() < 0.3 else piece()
    gains = np.interp(_HERTZ, [0, 1, 4, 20, 60, 180], np.exp(rng.normal(0, 0.3, 6)))
    return idct(dct(drawn) * gains)


def train(
    beats: _qt.Beats,
    validation: _qt.Beats,
    wander: np.ndarray,
    *,
    steps: int,
    seed: int,
    augment: bool,
) -> tuple[Callable[[np.ndarray], np.ndarray], pd.DataFrame]:
    """The trained model, and its validation scores along the way. Cached and resumable."""
    keras.utils.set_random_seed(seed)
    model = _unet.build()
    # Patients are drawn evenly: a fast heart has more beats, but no more to teach.
    by_record = [np.flatnonzero(beats.records == name) for name in np.unique(beats.records)]
    by_record = [rows for rows in by_record if len(rows) >= 20]

    def draw(step: int) -> _loop.Batch:
        rng = np.random.default_rng([seed, step])
        records = rng.integers(len(by_record), size=2 * _BATCH)
        rows = [by_record[record][rng.integers(len(by_record[record]))] for record in records]
        targets, others = np.split(beats.targets[rows], 2)
        if augment:
            for index in np.flatnonzero(rng.random(_BATCH) < 0.85):
                targets[index] = _vary_beat(targets[index], others[index], rng)
        pieces = np.array([_vary_noise(wander, rng) for _ in targets])
        features, scale = _features(_qt.add_noise(targets, pieces, rng.uniform(0.2, 2, _BATCH)))
        # Between the scale-free scores (PRD, cosine) and those in mV (SSD, MAD).
        weight = np.broadcast_to(scale / np.sqrt(np.ptp(targets, axis=1))[:, None], targets.shape)
        return features, np.stack([targets / scale, weight], axis=-1)

    def validate() -> _loop.Row:
        output = _predict(model, _qt.inputs(validation, wander))
        return _qt.score(validation.targets, output).mean().to_dict()

    key = {
        "data": _cache.digest(beats.targets, beats.records, validation.targets, wander),
        "recipe": [steps, seed, _BATCH, _PEAK_RATE, augment],
    }
    return partial(_predict, model), _run(model, draw, validate, key, steps)


def train_plainly(
    beats: _qt.Beats, wander: np.ndarray, *, steps: int, seed: int
) -> tuple[Callable[[np.ndarray], np.ndarray], pd.DataFrame]:
    """The same layers on the raw beat, with fixed noise, 70 % of the beats and no augmentation."""
    keras.utils.set_random_seed(seed)
    model = _unet.build(channels=1)
    noisy = _qt.inputs(beats, wander)
    shuffled = np.random.default_rng(seed).permutation(len(beats))
    fitted, rest = np.split(shuffled, [len(beats) * 7 // 10])
    watched = rest[:2048]

    def draw(step: int) -> _loop.Batch:
        rows = np.random.default_rng([seed, step]).choice(fitted, _BATCH)
        targets = beats.targets[rows]
        return noisy[rows, :, None], np.stack([targets, np.ones_like(targets)], axis=-1)

    def method(inputs: np.ndarray) -> np.ndarray:
        return model.predict(inputs[..., None], batch_size=128, verbose=0)[..., 0]

    def validate() -> _loop.Row:
        scores = _qt.score(beats.targets[watched], method(noisy[watched])).mean().to_dict()
        return scores | {"validation_loss": scores["ssd"]}

    key = {
        "data": _cache.digest(beats.targets, noisy),
        "recipe": [steps, seed, _BATCH, _PEAK_RATE, "published"],
    }
    return method, _run(model, draw, validate, key, steps, keep_best=True)


def _run(
    model: keras.Model,
    draw: Callable[[int], _loop.Batch],
    validate: Callable[[], _loop.Row],
    key: dict[str, Any],
    steps: int,
    keep_best: bool = False,
) -> pd.DataFrame:
    versions = {"recipe_version": RECIPE_VERSION, "keras": keras.__version__}
    warm_up, descent = min(100, steps / 10), 0.8 * steps
    plan = _loop.Plan(
        every=min(1000, max(steps // 4, 1)),
        steps=steps,
        rate=lambda step, _: _PEAK_RATE * min((step + 1) / warm_up, 1, (steps - step) / descent),
        keep_best=keep_best,
    )
    folder = _cache.run_folder(key | versions)
    history = _loop.run(
        model, ConvMuon(), _rms_error, draw, plan, folder=folder, validate=validate, jit=True
    )
    table = pd.DataFrame(history)
    return table.assign(seconds=table.seconds.cumsum())
