"""The network's inputs. Training and inference share this code."""

import numpy as np
from scipy.fft import dct, idct

from ecgkit._denoise import bands

BLOCK = 64  # Window lengths are multiples of this.
# A rise over one window, in SDs of the detrended signal, that is rare in training.
STEEP_DRIFT = 50


def _robust_scale(highpassed: np.ndarray) -> np.ndarray:
    """The RMS of each window, with high-power seconds capped and flat ones left out."""
    blocks = (highpassed.reshape(len(highpassed), -1, BLOCK) ** 2).mean(axis=2)
    edges = np.arange(0, max(blocks.shape[1] - 4, 1), 8)
    power = np.add.reduceat(blocks, edges, axis=1) / np.diff(edges, append=blocks.shape[1])
    # The upper quartile, written out: np.quantile's overhead would add 5 % to a window's time.
    ordered, (low, part) = np.sort(power), divmod(3 * (power.shape[1] - 1), 4)
    cap = (4 - part) * ordered[:, [low]] + part * ordered[:, [low + (part > 0)]]
    power = np.minimum(power, np.maximum(cap, 0.02 * power.max(axis=1, keepdims=True)))
    live = power >= 0.02 * power.mean(axis=1, keepdims=True)
    return np.sqrt((power * live).sum(axis=1) / live.sum(axis=1))[:, None]


def without_steep_drift(window: np.ndarray) -> np.ndarray:
    """Remove a linear drift if it is so steep that the high-pass would ring at both ends."""
    coarse = window[::BLOCK]
    if abs(coarse[-1] - coarse[0]) < 0.8 * np.ptp(coarse):
        return window
    half = len(window) // 2
    rise = 2 * (window[half:].mean() - window[:half].mean())
    level = window - np.linspace(-rise / 2, rise / 2, len(window))
    return level if abs(rise) > STEEP_DRIFT * level.std() else window


def prepare(windows: np.ndarray, fs: float, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    """Network inputs (windows x samples x 3), and the scale to multiply its output by.

    The channels are the high-passed signal, what the high-pass removed, and that part
    high-passed again. The last two let the network put back what belonged to the heart.
    """
    centred = (windows - windows.mean(axis=1, keepdims=True)).astype(np.float32, copy=False)
    gain = bands.gain(centred.shape[1], fs, cutoff)
    spectrum = dct(centred)
    spectrum *= gain
    highpassed = idct(spectrum)
    spectrum *= 1 - gain
    scale = _robust_scale(highpassed)
    inverse = 1 / np.maximum(scale, np.float32(1e-15))
    features = np.empty((*centred.shape, 3), np.float32)
    features[..., 0] = highpassed * inverse
    features[..., 1] = 4 * np.tanh((centred - highpassed) * (inverse / 4))
    features[..., 2] = idct(spectrum) * (4 * inverse)
    return features, scale
