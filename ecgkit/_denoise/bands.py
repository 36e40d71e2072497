"""Zero-phase filters by the DCT, which mirrors a signal at its ends and needs no scipy.signal."""

from functools import lru_cache

import numpy as np
from scipy.fft import dct, idct, next_fast_len

HEART_BAND = (1.2, 18)  # Hz. P and T waves, flutter and most of a QRS lie within it.


@lru_cache(maxsize=64)
def gain(length: int, fs: float, low: float, high: float = np.inf, order: int = 4) -> np.ndarray:
    """At the DCT's frequencies, the gain of a Butterworth band-pass of ``order`` in all.

    That is half this order, run both ways. ``low`` may be 0.
    """
    hertz = np.arange(length) * (fs / (2 * length))
    stopped = 1 / (1 + (hertz / low) ** order) if low else 0
    return ((1 - stopped) / (1 + (hertz / high) ** order)).astype(np.float32)


def band_pass(
    signal: np.ndarray, fs: float, low: float, high: float = np.inf, order: int = 4
) -> np.ndarray:
    """Filter along the last axis, with :func:`gain`."""
    count = signal.shape[-1]
    size = next_fast_len(count, real=True)
    if size > count:
        signal = np.concatenate([signal, signal[..., : count - size - 1 : -1]], axis=-1)
    return idct(dct(signal) * gain(size, fs, low, high, order))[..., :count]
