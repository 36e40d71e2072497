"""The time scale: how many times faster than a person's the heart of a rat or a mouse is.

The network knows human beats. A small animal's, played slower, look the same.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.fft import dct, idct, prev_fast_len
from scipy.ndimage import maximum_filter1d

from ecgkit._denoise import windows

PROBE_SECONDS = 3
FAST_HZ = 190 / 60
INHUMAN_HZ = 340 / 60
NARROW_HZ = 40.0  # The middle of a QRS's spectrum above 20 Hz. A person's lies below this.
SLOWEST = 10
_HUMAN_HZ = 75 / 60
_STROKES = 5.0  # The way that a beat travels, over its height.
_PROBES = 9
_LOWEST_FS = 240  # Below this, a small animal's QRS falls between the samples.


@lru_cache(maxsize=8)
def _band(length: int, fs: float, low: float, high: float) -> np.ndarray:
    """A band-pass without mains, at the DCT's frequencies."""
    hertz = np.arange(length) * (fs / (2 * length))
    gain = hertz**4 / (hertz**4 + low**4) / (1 + (hertz / high) ** 8)
    for line in (50, 60, 100, 120, 150, 180):
        gain *= 1 - np.exp(-(((hertz - line) / 1.5) ** 4))
    return gain


def _envelope(wave: np.ndarray, seconds: float, fs: float) -> np.ndarray:
    return np.sqrt(windows.running_mean(wave * wave, round(seconds * fs) | 1))


def _tallest(envelope: np.ndarray, fs: float) -> float:
    """The height that is reached in most stretches long enough to hold a human beat."""
    parts = max(int(len(envelope) / fs / 1.4), 1)
    tops = envelope[: len(envelope) // parts * parts].reshape(parts, -1).max(axis=1)
    return float(np.sort(tops)[(parts - 1) // 2])


def slow_beats(lead: np.ndarray, fs: float) -> float:
    """The height of what could be a person's beats, or 0 if nothing stands out at their rate."""
    wave = idct(dct(lead) * _band(len(lead), fs, 7, 25))
    envelope = _envelope(wave, 0.08, fs)
    return _tallest(np.abs(wave), fs) * (_tallest(envelope, fs) > 3 * np.median(envelope))


def _hides_a_person(probe: np.ndarray, peaks: np.ndarray, height: float, fs: float) -> bool:
    """Whether slower beats go on under these pulses: a stimulator's, a scanner's or a muscle's."""
    time = np.arange(len(probe))
    offsets = time - peaks[np.searchsorted((peaks[1:] + peaks[:-1]) / 2, time)]
    offsets -= offsets.min()
    steady = idct(dct(probe) * _band(len(probe), fs, 3, fs))
    usual = np.bincount(offsets, steady) / np.maximum(np.bincount(offsets), 1)
    beneath = slow_beats((steady - usual[offsets])[peaks[0] : peaks[-1]], fs)
    clockwork = np.abs(peaks - np.linspace(peaks[0], peaks[-1], len(peaks))).max() <= 1.5
    return beneath > (0.01 if clockwork else 0.4) * height


def _rate(samples: np.ndarray, fs: float) -> float:
    """Beats a second if they are a small animal's, 0 if they are slower, NaN if none are seen."""
    thinning = max(int(fs / 1500), 1)
    count, fs = prev_fast_len(len(samples) // thinning, real=True), fs / thinning
    probe = np.asarray(samples[: count * thinning], float)
    known = np.isfinite(probe)
    if known.mean() < 0.8 or not np.ptp(probe[known]):
        return np.nan
    if not known.all():
        probe = np.interp(np.arange(len(probe)), np.flatnonzero(known), probe[known])
    probe = (probe - probe[0]).reshape(count, -1).mean(axis=1) / np.ptp(probe)
    wave = idct(dct(probe) * _band(count, fs, 20, 250))
    envelope = _envelope(wave, 0.01, fs)
    reach = round(0.03 * fs)
    summits = envelope == maximum_filter1d(envelope, 3 * reach | 1)
    peaks = np.flatnonzero(summits & (envelope > 0.45 * _tallest(envelope, fs)))
    peaks = peaks[(peaks >= 2 * reach) & (peaks < count - 2 * reach)]
    if len(peaks) < 2 or np.median(envelope[peaks]) < 2.2 * np.median(envelope):
        return np.nan
    if len(peaks) < max(4, 0.75 * FAST_HZ * count / fs):
        return 0.0

    # An envelope's summit is blunt: line each beat up with the tallest-but-few.
    around = np.arange(-reach, reach + 1)
    model = wave[peaks[np.argsort(envelope[peaks])[len(peaks) // 2]] + around]
    shifts = around[reach // 2 : -(reach // 2)]
    peaks += shifts[(wave[peaks[:, None, None] + shifts[:, None] + around] @ model).argmax(axis=1)]
    beats, intervals = wave[peaks[:, None] + around], np.diff(peaks)
    usual, interval = np.median(beats, axis=0), np.median(intervals)
    likeness = beats @ usual / (np.linalg.norm(beats, axis=1) * np.linalg.norm(usual) + 1e-30)
    if np.median(likeness) < 0.75 or np.median(np.abs(intervals - interval)) > 0.2 * interval:
        return np.nan
    unbroken = interval * (len(peaks) + 1) > 0.75 * count
    if not unbroken or np.abs(np.diff(usual)).sum() > _STROKES * np.ptp(usual):
        return np.nan  # A scanner's pulses come in trains, or ring.
    raw = probe[peaks[:, None] + around]
    if np.median(np.abs(raw[:, -1] - raw[:, 0]) / (np.ptp(raw, axis=1) + 1e-30)) > 0.7:
        return np.nan  # The edges of a square wave: a beat comes back.
    power = np.cumsum(np.abs(np.fft.rfft(usual, round(fs))) ** 2)
    narrow_hz = NARROW_HZ if fs / interval < INHUMAN_HZ else 0.75 * NARROW_HZ
    if fs / interval < FAST_HZ or np.searchsorted(power, power[-1] / 2) < narrow_hz:
        return 0.0
    return 0.0 if _hides_a_person(probe, peaks, np.ptp(usual), fs) else float(fs / interval)


def _rates(lead: Any, fs: float) -> np.ndarray:
    """The rate at some places spread over a lead, until it is plain that it is a person's."""
    length = min(int(PROBE_SECONDS * fs), len(lead))
    count = min(_PROBES, round(len(lead) / length))
    rates: list[float] = []
    starts = np.linspace(0, len(lead) - length, count).astype(int).tolist()
    for start in starts[1::3] + starts[::3] + starts[2::3]:
        rates.append(_rate(lead[start : start + length], fs))
        if rates.count(0) >= (3 if rates.count(0) == len(rates) and count > 4 else count / 2):
            break
    return np.array(rates)


def time_scales(leads: Sequence[Any], fs: float) -> list[int]:
    """How many times slower to play each lead, which need only be sliceable. 1 for people."""
    if fs < _LOWEST_FS:
        return [1] * len(leads)
    rates = [_rates(lead, fs) for lead in leads]
    fast = [each[each > 0] for each in rates]
    slow = [np.sum(each == 0) for each in rates]
    sure = [
        found
        for found, against, each in zip(fast, slow, rates, strict=True)
        if len(found) > against and len(found) >= len(each) / 3
    ]
    if not sure:
        return [1] * len(leads)
    scale = min(round(np.median(np.concatenate(sure)) / _HUMAN_HZ), SLOWEST, int(fs / 50))
    # A lead too noisy to tell goes with the others.
    return [
        1 if against > len(each) / 2 else scale for against, each in zip(slow, rates, strict=True)
    ]
