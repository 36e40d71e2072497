"""Mains removal: find the line at 50 or 60 Hz, or at its alias, and subtract a fitted sine."""

import numpy as np
from scipy.fft import next_fast_len, rfft

from ecgkit._denoise import windows

MAINS_HZ = (50, 60)
TOLERANCE_HZ = 0.6
FLANK_HZ = 4.5  # Wide enough to hold the next harmonic of the fastest heart rate.
PROMINENCE = 2.0
FAINTEST = 10 ** (-26 / 10)  # Of the signal's power. Fainter hum is left: no harm is done.
LOWEST_ALIAS_HZ = 1.5  # Below this a line cannot be told from the heart's own.
_HEART_BAND_HZ = 35


def _alias(frequency: float, fs: float) -> float:
    return abs((frequency + fs / 2) % fs - fs / 2)


def _line(power: np.ndarray, step: float, centre: float, tolerance: float) -> tuple[float, float]:
    """Frequency and power of a line that stands out near ``centre``; power 0 if none does."""

    def band(low: float, high: float) -> slice:
        return slice(max(round(max(low, 0.7) / step), 0), max(round(high / step) + 1, 0))

    near = band(centre - tolerance, centre + tolerance)
    if centre < LOWEST_ALIAS_HZ or not len(power[near]):
        return centre, 0.0
    peak = near.start + int(power[near].argmax())
    found, skirt = peak * step, max(0.5, 3 * step)
    flanks = (
        band(found - skirt - FLANK_HZ, found - skirt),
        band(found + skirt, found + skirt + FLANK_HZ),
    )
    if power[peak] <= PROMINENCE**2 * max(power[flank].max(initial=0) for flank in flanks):
        return centre, 0.0
    if peak + 1 < len(power):
        left, middle, right = np.log(power[peak - 1 : peak + 2] + power[peak] * 1e-12)
        found += step * np.clip((left - right) / (2 * min(left - 2 * middle + right, -1e-9)), -1, 1)
    return found, float(power[peak - 1 : peak + 2].sum())


def _tones(power: np.ndarray, step: float, fs: float) -> list[float]:
    floor = FAINTEST * power[round(0.7 / step) + 1 :].sum()
    tones: list[float] = []
    for mains in MAINS_HZ:
        for harmonic in (1, 2, 3):
            centre = _alias(harmonic * mains, fs)
            found, strength = _line(power, step, centre, TOLERANCE_HZ * harmonic)
            if strength > floor / harmonic**2:
                if all(abs(found - tone) > 0.5 for tone in tones):
                    tones.append(found)
            elif harmonic == 1 and centre >= LOWEST_ALIAS_HZ:
                break
    return tones


def _fit(block: np.ndarray, live: np.ndarray, tones: list[float], fs: float) -> np.ndarray:
    time = np.arange(len(block)) / fs
    columns = []
    for tone in tones:
        # Amplitude and phase may drift; slowly, where the heart has power at the same frequency.
        pieces = max(1, round(time[-1] / (1.5 if tone > _HEART_BAND_HZ else 12)))
        hats = np.maximum(
            1 - np.abs(time * (pieces / time[-1]) - np.arange(pieces + 1)[:, None]), 0
        )
        columns += [hats * wave(2 * np.pi * tone * time) for wave in (np.sin, np.cos)]
    basis = np.concatenate(columns)
    # Fitting differences keeps offset and wander out of the estimate.
    slopes = np.diff(basis) * (live[1:] & live[:-1])
    gram = slopes @ slopes.T
    ridge = (1e-5 * gram.diagonal().max() + 1e-12) * np.eye(len(gram))
    return np.linalg.solve(gram + ridge, slopes @ np.diff(block)) @ basis * live


def remove(lead: np.ndarray, live: np.ndarray, fs: float) -> np.ndarray:
    """``lead`` less its hum. Samples that are not ``live`` are neither used nor changed."""
    # Among the heart's own harmonics, it takes a longer look to tell a line apart.
    in_band = min(_alias(mains, fs) for mains in MAINS_HZ) < _HEART_BAND_HZ
    places = windows.spans(len(lead), int((30 if in_band else 12) * fs), int(fs))
    blocks = np.array([lead[place] for place in places], np.float32)
    blocks -= blocks.mean(axis=1, keepdims=True)
    blocks *= np.hanning(blocks.shape[1]).astype(np.float32)
    size = next_fast_len(blocks.shape[1], real=True)
    tones = [_tones(power, fs / size, fs) for power in np.abs(rfft(blocks, size)) ** 2]
    if not any(tones):
        return lead
    fits = (
        _fit(lead[place], live[place], found, fs) if found else np.zeros(blocks.shape[1])
        for place, found in zip(places, tones, strict=True)
    )
    return lead - windows.join(fits, places, np.empty(len(lead)))
