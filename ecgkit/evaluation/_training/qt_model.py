"""Trains the U-Net from scratch for the QT benchmark, on one version of its noise."""

from collections.abc import Callable
from functools import partial
from typing import Any

import keras
import numpy as np
import pandas as pd
from keras import ops
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d

from ecgkit._utils import resample
from ecgkit.evaluation._cases import qt_beats
from ecgkit.evaluation._cases.qt_beats import LENGTH, PADDING
from ecgkit.evaluation._metrics import qt_scores
from ecgkit.models import _unet
from ecgkit.training import _cache, _fingerprint, _muon, _rounds

_CODE = _fingerprint.of_files(
    __file__, qt_beats.__file__, qt_scores.__file__, resample.__file__, _muon.__file__
)
_BATCH = 48
_PEAK_RATE = 1.5e-3
_HERTZ = np.arange(LENGTH) * qt_beats.FS / (2 * LENGTH)
_HIGHPASS = (1 - 1 / (1 + (_HERTZ / 1.0) ** 4)).astype(np.float32)
_POSITION = np.exp(-np.arange(LENGTH, dtype=np.float32) / 64)


def _features(noisy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The network's three input channels, and the scale that the first two were divided by.

    They are the high-passed input, the input minus its mean over the leading padding, and an
    encoding of the position in the window.
    """
    filtered = idct(dct(noisy) * _HIGHPASS)
    scale = np.ptp(gaussian_filter1d(filtered, 2), axis=1, keepdims=True) / 4
    offset_removed = noisy - noisy[:, :PADDING].mean(axis=1, keepdims=True)
    position = np.broadcast_to(_POSITION, noisy.shape)
    return np.stack([filtered / scale, offset_removed / scale, position], axis=-1), scale


def _predict(model: keras.Model, noisy: np.ndarray) -> np.ndarray:
    """Denoise an array of beats x 512."""
    features, scale = _features(noisy)
    return model.predict(features, batch_size=128, verbose=0)[..., 0] * scale


def _rms_error(truth: Any, estimate: Any) -> Any:
    """Weighted RMS error. ``truth`` holds the target in channel 0 and the weight in channel 1."""
    error = truth[..., 1] * (truth[..., 0] - estimate[..., 0])
    return ops.sqrt(ops.mean(error**2, axis=1) + 1e-8)


def _smooth_curve(length: int, knots: int, rng: np.random.Generator) -> np.ndarray:
    return idct(rng.standard_normal(knots), n=length, norm="forward") / np.sqrt(4 * knots)


def _augment_beat(beat: np.ndarray, other: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Warp a beat in time and amplitude. At random, also blend it with ``other`` or invert it."""
    beat, other = (np.trim_zeros(padded[PADDING:], "b") for padded in (beat, other))
    if rng.random() < 0.5:
        beat = _blend(beat, other, rng)
    length = min(int(len(beat) * np.exp(rng.normal(0, 0.1))), LENGTH - PADDING)
    warped_time = np.cumsum(np.exp(0.12 * _smooth_curve(length, 6, rng)))
    warped_time = (
        (warped_time - warped_time[0]) / (warped_time[-1] - warped_time[0]) * (len(beat) - 1)
    )
    beat = np.interp(warped_time, np.arange(len(beat)), beat)
    beat *= np.exp(0.25 * _smooth_curve(length, 8, rng)) * (-1 if rng.random() < 0.15 else 1)
    return np.pad(beat - (beat[0] + beat[-1]) / 2, (PADDING, LENGTH - PADDING - length))


def _qrs_position(beat: np.ndarray) -> int:
    early = beat[:170]
    return int(np.abs(early[4:] - early[:-4]).argmax()) + 2


def _blend(beat: np.ndarray, other: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Align two beats at the QRS. Then average them, or give the first the other's ST and T."""
    peak, shift = _qrs_position(beat), _qrs_position(beat) - _qrs_position(other)
    time = np.arange(len(other) + shift)
    first = np.interp(time, np.arange(len(beat)), beat)
    second = np.interp(time - shift, np.arange(len(other)), other)
    second *= np.ptp(beat) / np.ptp(other) * rng.uniform(0.6, 1.4)
    fraction = (
        np.clip((time - peak - 10) / 25, 0, 1) if rng.random() < 0.5 else rng.uniform(0.2, 0.5)
    )
    return first + fraction * (second - first)


def _augment_noise(wander: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random window of noise, randomly time-scaled, reversed, inverted, mixed and filtered."""

    def random_window() -> np.ndarray:
        cut = resample.random_cut(wander, LENGTH, np.exp(rng.normal(0, 0.15)), rng)
        return cut[:: 1 if rng.random() < 0.7 else -1] * rng.choice([-1, 1])

    noise = (
        random_window() + random_window() * rng.random() if rng.random() < 0.3 else random_window()
    )
    gains = np.interp(_HERTZ, [0, 1, 4, 20, 60, 180], np.exp(rng.normal(0, 0.3, 6)))
    return idct(dct(noise) * gains)


def train(
    beats: qt_beats.Beats,
    validation: qt_beats.Beats,
    wander: np.ndarray,
    *,
    steps: int,
    seed: int,
    augment: bool,
) -> tuple[Callable[[np.ndarray], np.ndarray], pd.DataFrame]:
    """Return the trained model and its validation history. Runs are cached and can resume."""
    keras.utils.set_random_seed(seed)
    model = _unet.build()
    # Sample patients uniformly, so that those with a high heart rate are not over-represented.
    by_record = [np.flatnonzero(beats.records == name) for name in np.unique(beats.records)]
    by_record = [rows for rows in by_record if len(rows) >= 20]

    def get_batch(step: int) -> _rounds.Batch:
        rng = np.random.default_rng([seed, step])
        records = rng.integers(len(by_record), size=2 * _BATCH)
        rows = [by_record[record][rng.integers(len(by_record[record]))] for record in records]
        targets, others = np.split(beats.targets[rows], 2)
        if augment:
            for index in np.flatnonzero(rng.random(_BATCH) < 0.85):
                targets[index] = _augment_beat(targets[index], others[index], rng)
        noise_windows = np.array([_augment_noise(wander, rng) for _ in targets])
        features, scale = _features(
            qt_beats.add_noise(targets, noise_windows, rng.uniform(0.2, 2, _BATCH))
        )
        # This weight is a compromise between the scale-free metrics (PRD, cosine similarity) and
        # those in mV (SSD, MAD).
        weight = np.broadcast_to(scale / np.sqrt(np.ptp(targets, axis=1))[:, None], targets.shape)
        return features, np.stack([targets / scale, weight], axis=-1)

    def validate() -> _rounds.Row:
        output = _predict(model, qt_beats.noisy_beats(validation, wander))
        return qt_scores.score(validation.targets, output).mean().to_dict()

    key = {
        "data": _cache.digest(beats.targets, beats.records, validation.targets, wander),
        "recipe": [steps, seed, augment],
    }
    return partial(_predict, model), _run(model, get_batch, validate, key, steps)


def train_as_published(
    beats: qt_beats.Beats, wander: np.ndarray, *, steps: int, seed: int
) -> tuple[Callable[[np.ndarray], np.ndarray], pd.DataFrame]:
    """Train by the published protocol: raw input, fixed noise, 70 % of beats, no augmentation."""
    keras.utils.set_random_seed(seed)
    model = _unet.build(channels=1)
    noisy = qt_beats.noisy_beats(beats, wander)
    shuffled = np.random.default_rng(seed).permutation(len(beats))
    training_rows, rest = np.split(shuffled, [len(beats) * 7 // 10])
    validation_rows = rest[:2048]

    def get_batch(step: int) -> _rounds.Batch:
        rows = np.random.default_rng([seed, step]).choice(training_rows, _BATCH)
        targets = beats.targets[rows]
        return noisy[rows, :, None], np.stack([targets, np.ones_like(targets)], axis=-1)

    def method(inputs: np.ndarray) -> np.ndarray:
        return model.predict(inputs[..., None], batch_size=128, verbose=0)[..., 0]

    def validate() -> _rounds.Row:
        output = method(noisy[validation_rows])
        scores = qt_scores.score(beats.targets[validation_rows], output).mean().to_dict()
        return scores | {"validation_loss": scores["ssd"]}

    key = {"data": _cache.digest(beats.targets, noisy), "recipe": [steps, seed, "published"]}
    return method, _run(model, get_batch, validate, key, steps, keep_best=True)


def _run(
    model: keras.Model,
    get_batch: Callable[[int], _rounds.Batch],
    validate: Callable[[], _rounds.Row],
    key: dict[str, Any],
    steps: int,
    keep_best: bool = False,
) -> pd.DataFrame:
    folder = _cache.run_folder(key | _fingerprint.of(model) | {"code": _CODE})
    step, warm_up, decay = np.arange(steps), min(100, steps / 10), 0.8 * steps
    rates = _PEAK_RATE * np.minimum(1, np.minimum((step + 1) / warm_up, (steps - step) / decay))
    model.compile(_muon.ConvMuon(_rounds.RatePerStep(rates)), _rms_error, jit_compile=True)
    history = _rounds.train(
        model,
        get_batch,
        steps=steps,
        every=min(1000, max(steps // 4, 1)),
        folder=folder,
        validate=validate,
        keep_best=keep_best,
    )
    return history.assign(seconds=history.seconds.cumsum())
