"""Whether a channel's samples look like an ECG, for channels whose names do not say."""

from dataclasses import dataclass

import numpy as np

from ecgkit._io.channels import Samples

_STRETCHES, _SECONDS, _FRAME_SECONDS = 5, 10, 2.0
_LOWEST_FS = 50  # Below it, the band of the QRS is not in the samples.
# The share of a wave's height that lies above 10 Hz. Even in ventricular fibrillation an ECG has
# more than the first. Arterial pressure has less than the second.
_SMOOTH, _BLUNT = 0.06, 0.3
_PEAKED = 6.0  # Noise has a kurtosis of 3.


@dataclass(frozen=True)
class Look:
    """``kind`` is beats, noise (no beat stands out), unlike (a pulse, drift or switch) or blank."""

    kind: str
    energy: np.ndarray  # In the band of the QRS, as frames x samples.

    def follows(self, other: "Look") -> bool:
        """Whether its energy rises with the other's beats, as a lead's does under much noise."""
        if self.energy.shape != other.energy.shape:
            return True
        beats = other.energy > np.quantile(other.energy, 0.97, axis=1, keepdims=True)
        ratios = [
            energy[at].mean() / energy.mean()
            for energy, at in zip(self.energy, beats, strict=True)
            if at.any() and energy.any()
        ]
        # By chance the ratio is 1, give or take what a few frames allow.
        return not ratios or bool(np.median(ratios) > 1.4 + 1.2 / np.sqrt(len(ratios)))


def _band(values: np.ndarray, fs: float, low: float) -> np.ndarray:
    """From ``low`` to 35 Hz, which leaves out the mains. Flipped at its ends, to make no kink."""
    hertz = np.fft.rfftfreq(2 * len(values), 1 / fs)
    gain = (1 - 1 / (1 + (hertz / low) ** 8)) / (1 + (hertz / 35) ** 16)
    level = values - np.linspace(values[0], values[-1], len(values))
    return np.fft.irfft(np.fft.rfft(np.append(level, -level[::-1])) * gain)[: len(values)]


def _frames(samples: Samples, fs: float) -> np.ndarray:
    """Frames from all over the channel: as they are, without drift, and in the QRS's band."""
    frame, size = int(_FRAME_SECONDS * fs), min(int(_SECONDS * fs), len(samples))
    found = []
    for start in np.linspace(0, len(samples) - size, min(_STRETCHES, len(samples) // size)):
        values = np.asarray(samples[int(start) : int(start) + size], float)
        known = np.flatnonzero(np.isfinite(values))
        values = np.interp(np.arange(size), known, values[known]) if len(known) else np.zeros(size)
        values = (values - values[0]) / (np.abs(values).max() or 1)
        bands = np.array([values, _band(values, fs, 1), _band(values, fs, 10)])
        found.append(bands[:, : size // frame * frame].reshape(3, -1, frame))
    return np.concatenate(found, axis=1)


def _moment(frames: np.ndarray, order: int) -> float:
    """The usual skewness (3) or kurtosis (4) of frames around zero."""
    return float(np.median(np.mean(frames**order, 1) / np.mean(frames**2, 1) ** (order / 2)))


def look(samples: Samples, fs: float) -> Look:
    if not _LOWEST_FS <= fs <= len(samples) / _FRAME_SECONDS:
        return Look("blank", np.empty(0))
    raw, wide, qrs = _frames(samples, fs)
    energy, alive = qrs**2, np.ptp(raw, axis=1) > 0
    if not alive.any():
        return Look("blank", energy)
    raw, wide, qrs = raw[alive], wide[alive], qrs[alive]
    sharpness = np.quantile(np.ptp(qrs, axis=1) / np.ptp(wide, axis=1), 0.75)
    level = (raw - raw.min(axis=1, keepdims=True)) / np.ptp(raw, axis=1, keepdims=True)
    switches = np.median(np.mean((level > 0.1) & (level < 0.9), axis=1)) < 0.005
    # A pulse rises fast, falls slowly, and never rests on a baseline.
    pulses = sharpness < _BLUNT and _moment(wide, 4) < 3.5 and abs(_moment(np.diff(wide), 3)) > 1
    if sharpness < _SMOOTH or pulses or switches:
        return Look("unlike", energy)
    return Look("beats" if _moment(qrs, 4) > _PEAKED else "noise", energy)
