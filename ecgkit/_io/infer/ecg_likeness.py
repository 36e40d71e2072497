"""Whether a channel's samples look like an ECG, for channels whose names do not say."""

from dataclasses import dataclass

import numpy as np

from ecgkit._io.channels import Samples

_SEGMENTS, _SECONDS, _FRAME_SECONDS = 5, 10, 2.0
LOWEST_FS = 50  # Lower rates do not capture the QRS frequency band.
# Thresholds on the fraction of the amplitude that lies above 10 Hz. An ECG exceeds the first, even
# in ventricular fibrillation. Arterial pressure stays below the second.
_SMOOTH, _BLUNT = 0.06, 0.3
_PEAKED = 6.0  # The kurtosis above which beats are present. Gaussian noise has 3.


@dataclass(frozen=True)
class Appearance:
    """``kind`` is "beats", "noise", "not ecg" (a pulse wave, drift or switch) or "unknown"."""

    kind: str
    energy: np.ndarray  # The energy in the QRS band, as frames x samples.
    peakedness: float = 0  # The kurtosis above 1 Hz. It is high if the signal rests between beats.

    def follows(self, other: "Appearance") -> bool:
        """Whether its energy rises at the other channel's beats, as that of a noisy lead does."""
        if self.energy.shape != other.energy.shape:
            return True
        beats = other.energy > np.quantile(other.energy, 0.97, axis=1, keepdims=True)
        ratios = [
            energy[at].mean() / energy.mean()
            for energy, at in zip(self.energy, beats, strict=True)
            if at.any() and energy.any()
        ]
        # Unrelated channels give a ratio of 1, with a scatter that falls with more frames.
        return not ratios or bool(np.median(ratios) > 1.4 + 1.2 / np.sqrt(len(ratios)))


def _band(values: np.ndarray, fs: float, low: float) -> np.ndarray:
    """Band-pass from ``low`` to 35 Hz. Odd reflection at the ends avoids edge transients."""
    hertz = np.fft.rfftfreq(2 * len(values), 1 / fs)
    gain = (1 - 1 / (1 + (hertz / low) ** 8)) / (1 + (hertz / 35) ** 16)
    level = values - np.linspace(values[0], values[-1], len(values))
    return np.fft.irfft(np.fft.rfft(np.append(level, -level[::-1])) * gain)[: len(values)]


def _frames(samples: Samples, fs: float) -> np.ndarray:
    """Frames from across the channel, in three versions: raw, above 1 Hz, and in the QRS band."""
    frame, size = int(_FRAME_SECONDS * fs), min(int(_SECONDS * fs), len(samples))
    found = []
    for start in np.linspace(0, len(samples) - size, min(_SEGMENTS, len(samples) // size)):
        values = np.asarray(samples[int(start) : int(start) + size], float)
        known = np.flatnonzero(np.isfinite(values))
        values = np.interp(np.arange(size), known, values[known]) if len(known) else np.zeros(size)
        values = (values - values[0]) / (np.abs(values).max() or 1)
        bands = np.array([values, _band(values, fs, 1), _band(values, fs, 10)])
        found.append(bands[:, : size // frame * frame].reshape(3, -1, frame))
    return np.concatenate(found, axis=1)


def _moment(frames: np.ndarray, order: int) -> float:
    """The median skewness (order 3) or kurtosis (order 4) of zero-mean frames."""
    return float(np.median(np.mean(frames**order, 1) / np.mean(frames**2, 1) ** (order / 2)))


def assess(samples: Samples, fs: float) -> Appearance:
    if not LOWEST_FS <= fs <= len(samples) / _FRAME_SECONDS:
        return Appearance("unknown", np.empty(0))
    raw, wide, qrs = _frames(samples, fs)
    energy, varying = qrs**2, np.ptp(raw, axis=1) > 0
    if not varying.any():
        return Appearance("unknown", energy)
    raw, wide, qrs = raw[varying], wide[varying], qrs[varying]
    sharpness = np.quantile(np.ptp(qrs, axis=1) / np.ptp(wide, axis=1), 0.75)
    level = (raw - raw.min(axis=1, keepdims=True)) / np.ptp(raw, axis=1, keepdims=True)
    switches = np.median(np.mean((level > 0.1) & (level < 0.9), axis=1)) < 0.005
    # A pulse rises fast, falls slowly, and never rests on a baseline.
    pulses = sharpness < _BLUNT and _moment(wide, 4) < 3.5 and abs(_moment(np.diff(wide), 3)) > 1
    if sharpness < _SMOOTH or pulses or switches:
        return Appearance("not ecg", energy)
    return Appearance("beats" if _moment(qrs, 4) > _PEAKED else "noise", energy, _moment(wide, 4))
