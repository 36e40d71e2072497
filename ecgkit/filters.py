"""Classical denoising filters. All work along axis 0 and have zero phase, so they add no delay.

The signal must be finite. For a signal with missing samples, use :func:`ecgkit.denoise`.
"""

import numpy as np
import pywt
from numpy.typing import ArrayLike
from scipy import signal as dsp

from ecgkit._utils.checks import number

__all__ = ["butterworth", "fir", "notch", "wavelet"]


def _finite(signal: ArrayLike) -> np.ndarray:
    array = np.asarray(signal, dtype=float)
    if array.ndim == 0 or len(array) < 2:
        raise ValueError(f"signal needs two or more samples along axis 0, got {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError("signal holds NaN or infinity. Use ecgkit.denoise, which keeps gaps.")
    return array


def _band(fs: float, low: float | None, high: float | None) -> tuple[float | list[float], str]:
    for name, edge in {"low": low, "high": high}.items():
        if edge is not None and number(name, edge) >= number("fs", fs) / 2:
            raise ValueError(f"{name} must be below fs / 2 = {fs / 2:g} Hz, got {edge:g}.")
    if low is not None and high is not None:
        if low >= high:
            raise ValueError(f"low must be below high, got {low:g} and {high:g} Hz.")
        return [low, high], "bandpass"
    if low is not None:
        return low, "highpass"
    if high is not None:
        return high, "lowpass"
    raise ValueError("Give low, high or both, in Hz.")


def _zero_phase(
    sections: np.ndarray, signal: np.ndarray, padding: float, padtype: str
) -> np.ndarray:
    length = min(int(padding), len(signal) - 1)
    return dsp.sosfiltfilt(sections, signal, axis=0, padtype=padtype, padlen=length)


def butterworth(
    signal: ArrayLike,
    fs: float,
    *,
    low: float | None = 0.5,
    high: float | None = 40.0,
    order: int = 2,
    stop: bool = False,
) -> np.ndarray:
    """Butterworth band-pass filter from ``low`` to ``high`` Hz, or band-stop with ``stop=True``.

    Pass ``low=None`` for a low-pass, or ``high=None`` for a high-pass. The filter runs forward and
    backward, which doubles ``order`` and makes the gain at each cutoff -6 dB.
    """
    edges, kind = _band(fs, low, high)
    if stop and kind != "bandpass":
        raise ValueError("stop=True needs both low and high.")
    sections = dsp.butter(order, edges, "bandstop" if stop else kind, fs=fs, output="sos")
    # Odd padding would pin each end of the output to one noisy sample, and would turn a QRS that
    # is cut off at the end into a step.
    padtype = "odd" if stop else "even"
    return _zero_phase(sections, _finite(signal), 3 * fs / np.min(edges) + 30, padtype)


def notch(
    signal: ArrayLike, fs: float, *, frequency: float = 50.0, quality: float = 30.0
) -> np.ndarray:
    """Notch filter that removes a band ``frequency / quality`` Hz wide around ``frequency``."""
    if number("frequency", frequency) >= number("fs", fs) / 2:
        raise ValueError(f"frequency must be below fs / 2 = {fs / 2:g} Hz, got {frequency:g}.")
    sections = dsp.tf2sos(*dsp.iirnotch(frequency, number("quality", quality), fs=fs))
    return _zero_phase(sections, _finite(signal), 2 * fs * quality / frequency, "odd")


def fir(
    signal: ArrayLike,
    fs: float,
    *,
    low: float | None = 0.5,
    high: float | None = 40.0,
    duration: float = 4.0,
) -> np.ndarray:
    """Hamming-window FIR band-pass from ``low`` to ``high`` Hz, ``duration`` seconds long."""
    edges, kind = _band(fs, low, high)
    signal = _finite(signal)
    half = max(1, round(number("duration", duration) * fs / 2))
    taps = dsp.firwin(2 * half + 1, edges, pass_zero=kind, fs=fs)
    if low is not None:
        # The stop band does not attenuate enough to remove a large offset.
        signal = signal - signal.mean(axis=0)
    padded = np.pad(signal, [(half, half)] + [(0, 0)] * (signal.ndim - 1), mode="reflect")
    return dsp.oaconvolve(padded, taps.reshape(-1, *[1] * (signal.ndim - 1)), "valid", axes=0)


def wavelet(
    signal: ArrayLike,
    *,
    name: str = "sym4",
    levels: int = 5,
    threshold: float | None = None,
    mode: str = "hard",
) -> np.ndarray:
    """Threshold the detail coefficients of a stationary wavelet transform.

    ``threshold`` is in standard deviations of the noise, which is estimated for each column from
    its finest details. The default is the universal threshold, sqrt(2 ln N), of Donoho and
    Johnstone (1994). ``mode`` is ``hard``, ``soft`` or ``garrote``. The signal may have any length.
    """
    signal = _finite(signal)
    if mode not in ("hard", "soft", "garrote"):
        raise ValueError(f"mode must be 'hard', 'soft' or 'garrote', got {mode!r}.")
    count, block = len(signal), 2**levels
    margin = block * pywt.Wavelet(name).dec_len // 2  # Pad, as the transform is circular.
    padding = [(margin, margin + -(count + 2 * margin) % block)] + [(0, 0)] * (signal.ndim - 1)
    padded = np.pad(signal, padding, mode="symmetric")
    coarse, *details = pywt.swt(padded.T, name, levels, trim_approx=True)
    inside = slice(margin, margin + count)
    finest = np.abs(details[-1][..., inside])
    # Flat or linear segments contain no noise, and would bias the noise estimate downward.
    nonzero = np.ma.masked_less(finest, 1e-3 * np.quantile(finest, 0.9, axis=-1, keepdims=True))
    sd = np.ma.filled(np.ma.median(nonzero, axis=-1, keepdims=True), 0) / 0.6745
    limit = sd * (np.sqrt(2 * np.log(count)) if threshold is None else threshold)
    with np.errstate(invalid="ignore"):  # PyWavelets divides 0 by 0 on a flat signal.
        kept = [np.nan_to_num(pywt.threshold(detail, limit, mode)) for detail in details]
    return pywt.iswt([coarse, *kept], name).T[inside]
