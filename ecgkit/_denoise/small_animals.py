"""Detects the ECG of a rat or a mouse, and chooses how much to slow it down.

The network was trained on human beats. A small animal's beats look similar when played slower.
"""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.fft import dct, idct, prev_fast_len
from scipy.ndimage import maximum_filter1d

from ecgkit._denoise import artefacts, running
from ecgkit._utils.checks import EcgkitWarning

PROBE_SECONDS = 3
FAST_HZ = 190 / 60
INHUMAN_HZ = 340 / 60
# The median frequency of a QRS's power above 20 Hz. A person's is lower than this.
NARROW_HZ = 40.0
# The least correlation between beats. Muscle noise on a person reaches 0.8, and beats at an SNR of
# 6 dB stay above 0.9.
LIKENESS = 0.87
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


def _typical_peak(envelope: np.ndarray, fs: float) -> float:
    """The median of the maxima of segments that are long enough to contain a human beat."""
    parts = max(int(len(envelope) / fs / 1.4), 1)
    tops = envelope[: len(envelope) // parts * parts].reshape(parts, -1).max(axis=1)
    return float(np.sort(tops)[(parts - 1) // 2])


def slow_beats(lead: np.ndarray, fs: float) -> float:
    """The amplitude of what could be a person's beats, or 0 if nothing stands out at their rate."""
    wave = idct(dct(lead) * _band(len(lead), fs, 7, 25))
    envelope = running.rms(wave, 0.08, fs)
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
    probe = samples[: count * thinning]
    known = np.isfinite(probe)
    if not np.ptp(probe[known]):
        return np.nan
    if not known.all():
        probe = np.interp(np.arange(len(probe)), np.flatnonzero(known), probe[known])
    probe = (probe - probe[0]).reshape(count, -1).mean(axis=1) / np.ptp(probe)
    wave = idct(dct(probe) * _band(count, fs, 20, 250))
    envelope = running.rms(wave, 0.01, fs)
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
    jitter = np.median(np.abs(intervals - interval)) / interval
    if np.median(correlation) < LIKENESS or jitter > 0.1:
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


def _lead_rates(lead: Any, fs: float) -> list[float] | None:
    """The heart rates found in a lead that is clearly a small animal's, and otherwise None.

    The list is empty for a lead without signal, which says nothing either way.
    """
    length = min(int(PROBE_SECONDS * fs), len(lead))
    count = min(_PROBES, round(len(lead) / length))
    starts = np.linspace(0, len(lead) - length, count).astype(int).tolist()
    rates: list[float] = []
    for start in starts[1::3] + starts[::3] + starts[2::3]:
        probe = artefacts.without_fill_values(lead[start : start + length])
        known = probe[np.isfinite(probe)]
        if len(known) >= 0.8 * length and np.ptp(known):
            rates.append(_rate(probe, fs))
        if rates.count(0) >= min(3, count / 2):
            return None
    fast = [rate for rate in rates if rate > 0]
    clear = len(fast) > 2 * rates.count(0) and len(fast) >= len(rates) / 2
    return fast if clear or not rates else None


def slowdown(leads: Sequence[Any], fs: float) -> int:
    """The factor by which to slow a recording. The leads need only be sliceable.

    It is 1, as for people, unless every lead with a signal is clearly a small animal's.
    """
    if fs < _LOWEST_FS:
        return 1
    rates: list[float] = []
    for lead in leads:
        if (found := _lead_rates(lead, fs)) is None:
            return 1
        rates += found
    return min(round(np.median(rates) / _HUMAN_HZ), MAX_SLOWDOWN, int(fs / 50)) if rates else 1


def warn_of_slowdown(factor: int, stacklevel: int) -> None:
    warnings.warn(
        f"This heart is as fast as a rat's or a mouse's, so the signal was cleaned {factor} times "
        f"slower, and the high-pass is {factor} times higher. If it is a person's, check fs.",
        EcgkitWarning,
        stacklevel=stacklevel + 1,
    )
