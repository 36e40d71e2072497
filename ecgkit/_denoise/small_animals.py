"""Detects the ECG of a rat or a mouse, and chooses how much to slow it down.

The network was trained on human beats. A small animal's beats look similar when played slower.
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
# The median frequency of a QRS's power above 20 Hz. A person's is lower than this.
NARROW_HZ = 40.0
MAX_SLOWDOWN = 10
_HUMAN_HZ = 75 / 60
_PATH_RATIO = 5.0  # A beat's largest path length (sum of absolute differences) over its amplitude.
_PROBES = 9
_LOWEST_FS = 240  # Below this, a small animal's QRS falls between the samples.


@lru_cache(maxsize=8)
def _band(length: int, fs: float, low: float, high: float) -> np.ndarray:
    """The gain of a band-pass with powerline notches, at the DCT's frequencies."""
    hertz = np.arange(length) * (fs / (2 * length))
    gain = hertz**4 / (hertz**4 + low**4) / (1 + (hertz / high) ** 8)
    for line in (50, 60, 100, 120, 150, 180):
        gain *= 1 - np.exp(-(((hertz - line) / 1.5) ** 4))
    return gain


def _envelope(wave: np.ndarray, seconds: float, fs: float) -> np.ndarray:
    return np.sqrt(windows.running_mean(wave * wave, round(seconds * fs) | 1))


def _typical_peak(envelope: np.ndarray, fs: float) -> float:
    """The median of the maxima of segments that are long enough to contain a human beat."""
    parts = max(int(len(envelope) / fs / 1.4), 1)
    tops = envelope[: len(envelope) // parts * parts].reshape(parts, -1).max(axis=1)
    return float(np.sort(tops)[(parts - 1) // 2])


def slow_beats(lead: np.ndarray, fs: float) -> float:
    """The amplitude of what could be a person's beats, or 0 if nothing stands out at their rate."""
    wave = idct(dct(lead) * _band(len(lead), fs, 7, 25))
    envelope = _envelope(wave, 0.08, fs)
    return _typical_peak(np.abs(wave), fs) * (_typical_peak(envelope, fs) > 3 * np.median(envelope))


def _hides_a_person(probe: np.ndarray, peaks: np.ndarray, amplitude: float, fs: float) -> bool:
    """Whether slower beats continue under these pulses, which are then interference, not beats."""
    time = np.arange(len(probe))
    offsets = time - peaks[np.searchsorted((peaks[1:] + peaks[:-1]) / 2, time)]
    offsets -= offsets.min()
    steady = idct(dct(probe) * _band(len(probe), fs, 3, fs))
    template = np.bincount(offsets, steady) / np.maximum(np.bincount(offsets), 1)
    beneath = slow_beats((steady - template[offsets])[peaks[0] : peaks[-1]], fs)
    perfectly_regular = np.abs(peaks - np.linspace(peaks[0], peaks[-1], len(peaks))).max() <= 1.5
    return beneath > (0.01 if perfectly_regular else 0.4) * amplitude


def _rate(samples: np.ndarray, fs: float) -> float:
    """The heart rate in Hz if it is a small animal's, 0 if a person's, NaN if no beats are seen."""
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
    maxima = envelope == maximum_filter1d(envelope, 3 * reach | 1)
    peaks = np.flatnonzero(maxima & (envelope > 0.45 * _typical_peak(envelope, fs)))
    peaks = peaks[(peaks >= 2 * reach) & (peaks < count - 2 * reach)]
    if len(peaks) < 2 or np.median(envelope[peaks]) < 2.2 * np.median(envelope):
        return np.nan
    if len(peaks) < max(4, 0.75 * FAST_HZ * count / fs):
        return 0.0

    # The envelope's maxima are broad, so align each beat with the one of median amplitude.
    around = np.arange(-reach, reach + 1)
    reference = wave[peaks[np.argsort(envelope[peaks])[len(peaks) // 2]] + around]
    shifts = around[reach // 2 : -(reach // 2)]
    peaks += shifts[
        (wave[peaks[:, None, None] + shifts[:, None] + around] @ reference).argmax(axis=1)
    ]
    beats, intervals = wave[peaks[:, None] + around], np.diff(peaks)
    template, interval = np.median(beats, axis=0), np.median(intervals)
    correlation = (
        beats @ template / (np.linalg.norm(beats, axis=1) * np.linalg.norm(template) + 1e-30)
    )
    if np.median(correlation) < 0.75 or np.median(np.abs(intervals - interval)) > 0.2 * interval:
        return np.nan
    unbroken = interval * (len(peaks) + 1) > 0.75 * count
    if not unbroken or np.abs(np.diff(template)).sum() > _PATH_RATIO * np.ptp(template):
        return np.nan  # A scanner's pulses come in trains, or ring.
    raw = probe[peaks[:, None] + around]
    if np.median(np.abs(raw[:, -1] - raw[:, 0]) / (np.ptp(raw, axis=1) + 1e-30)) > 0.7:
        return np.nan  # These are the edges of a square wave: a beat returns to its baseline.
    power = np.cumsum(np.abs(np.fft.rfft(template, round(fs))) ** 2)
    narrow_hz = NARROW_HZ if fs / interval < INHUMAN_HZ else 0.75 * NARROW_HZ
    if fs / interval < FAST_HZ or np.searchsorted(power, power[-1] / 2) < narrow_hz:
        return 0.0
    return 0.0 if _hides_a_person(probe, peaks, np.ptp(template), fs) else float(fs / interval)


def _rates(lead: Any, fs: float) -> np.ndarray:
    """:func:`_rate` at several places in a lead. Stops early once the lead is clearly human."""
    length = min(int(PROBE_SECONDS * fs), len(lead))
    count = min(_PROBES, round(len(lead) / length))
    rates: list[float] = []
    starts = np.linspace(0, len(lead) - length, count).astype(int).tolist()
    for start in starts[1::3] + starts[::3] + starts[2::3]:
        rates.append(_rate(lead[start : start + length], fs))
        if rates.count(0) >= (3 if rates.count(0) == len(rates) and count > 4 else count / 2):
            break
    return np.array(rates)


def slowdowns(leads: Sequence[Any], fs: float) -> list[int]:
    """The factor by which to slow each lead: 1 for people. The leads need only be sliceable."""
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
    scale = min(round(np.median(np.concatenate(sure)) / _HUMAN_HZ), MAX_SLOWDOWN, int(fs / 50))
    # A lead too noisy to tell goes with the others.
    return [
        1 if against > len(each) / 2 else scale for against, each in zip(slow, rates, strict=True)
    ]
