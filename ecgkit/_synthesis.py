"""Synthetic ECG from the dynamical model of McSharry et al. (2003)."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from ecgkit._utils.checks import Seed, number

ANGLES = (-60.0, -15.0, 0.0, 15.0, 90.0)
AMPLITUDES = (1.2, -5.0, 30.0, -7.5, 0.75)
WIDTHS = (0.25, 0.1, 0.1, 0.1, 0.4)

_TABLE_SIZE = 8192  # Points per beat at which the forcing term of z is tabulated.
_RR_RATE = 4  # The sampling rate of the RR-interval series, in Hz.
_WARM_UP = 6  # Seconds discarded while z's initial transient decays (time constant: 1 s).


def beat_times(
    duration: float,
    heart_rate: float,
    heart_rate_sd: float,
    rr_peaks: Sequence[float],
    rr_widths: Sequence[float],
    lf_hf: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """R-peak times from 0 to beyond ``duration`` s, with a bimodal RR-interval spectrum."""
    # At least 256 s, so that peaks 0.01 Hz wide are resolved.
    count = _RR_RATE * max(256, int(duration) + 1)
    hertz = np.fft.rfftfreq(count, 1 / _RR_RATE)
    power = sum(
        weight / width * np.exp(-0.5 * ((hertz - peak) / width) ** 2)
        for weight, peak, width in zip((lf_hf, 1), rr_peaks, rr_widths, strict=True)
    )
    series = np.fft.irfft(np.sqrt(power) * np.exp(2j * np.pi * rng.random(len(hertz))), count)
    mean = 60 / heart_rate
    intervals = mean + series / series.std() * mean * heart_rate_sd / heart_rate
    intervals = np.maximum(intervals, 0.25 * mean).tolist()
    times = [0.0]
    while times[-1] <= duration:
        times.append(times[-1] + intervals[int(times[-1] * _RR_RATE)])
    return np.array(times)


def scaled_waves(
    heart_rate: float, angles: Sequence[float], widths: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Angles (radians) and widths of P, Q, R, S and T at this heart rate."""
    h = np.sqrt(heart_rate / 60)
    return np.radians(angles) * [np.sqrt(h), h, 1, h, 1], np.asarray(widths) * h


def trajectory(
    times: np.ndarray,
    beats: np.ndarray,
    angles: np.ndarray,
    amplitudes: Sequence[float],
    widths: np.ndarray,
    baseline: np.ndarray,
) -> np.ndarray:
    """The model's ECG coordinate z at evenly spaced ``times``, starting from z = 0.

    ``baseline`` is the paper's z0. On the limit cycle the angle grows linearly within each beat, so
    the forcing term is known in advance. Then z' = forcing - z is a linear filter, and needs no
    numerical ODE solver.
    """
    grid = np.linspace(0, 2 * np.pi, _TABLE_SIZE + 1)
    offset = (grid[:, None] - angles + np.pi) % (2 * np.pi) - np.pi
    table = -(amplitudes * offset * np.exp(-0.5 * (offset / widths) ** 2)).sum(axis=1)
    position = np.interp(times, beats, np.arange(len(beats))) % 1 * _TABLE_SIZE
    cell = position.astype(int)
    forcing = table[cell] + (position - cell) * np.diff(table)[cell] + baseline
    # This recursion is exact if the forcing term is linear between samples.
    step = times[1] - times[0]
    decay = np.exp(-step)
    gain = 1 + np.expm1(-step) / step
    return lfilter([gain, 1 - decay - gain], [1, -decay], forcing, zi=[-gain * forcing[0]])[0]


def synthesize(
    duration: float,
    fs: float,
    *,
    heart_rate: float = 60.0,
    heart_rate_sd: float = 1.0,
    lf_hf: float = 0.5,
    rr_peaks: Sequence[float] = (0.1, 0.25),
    rr_widths: Sequence[float] = (0.01, 0.01),
    angles: Sequence[float] = ANGLES,
    amplitudes: Sequence[float] = AMPLITUDES,
    widths: Sequence[float] = WIDTHS,
    respiration: float = 0.005,
    noise: float = 0.0,
    seed: Seed = None,
) -> np.ndarray:
    """Synthesize one lead of ECG, in mV, spanning -0.4 to 1.2 mV before ``noise``.

    The model is that of McSharry, Clifford, Tarassenko and Smith, IEEE Trans. Biomed. Eng.
    50(3), 2003. The trace starts midway between two beats, after the start-up transient.

    Parameters
    ----------
    duration, fs
        Length in seconds, and sampling rate in Hz.
    heart_rate, heart_rate_sd
        Mean and standard deviation, in beats per minute.
    lf_hf, rr_peaks, rr_widths
        The RR spectrum: the power ratio of its two peaks, and their centres and widths in Hz.
    angles, amplitudes, widths
        The position (degrees), amplitude (model units) and width (radians) of the P, Q, R, S and
        T waves at 60 beats per minute.
    respiration
        Amplitude, in model units, of the baseline wander at ``rr_peaks[1]`` Hz.
    noise
        Amplitude of added uniform noise, in mV.
    seed
        An integer or a NumPy generator.

    Examples
    --------
    >>> synthesize(10, 360, heart_rate=72, seed=0).shape
    (3600,)
    """
    duration, fs = number("duration", duration), number("fs", fs)
    if not 10 <= number("heart_rate", heart_rate) <= 400:
        raise ValueError(f"heart_rate must be 10 to 400 beats per minute, got {heart_rate}.")
    for name, value in {"heart_rate_sd": heart_rate_sd, "lf_hf": lf_hf, "noise": noise}.items():
        number(name, value, zero_allowed=True)
    for name, waves in {"angles": angles, "amplitudes": amplitudes, "widths": widths}.items():
        if len(waves) != 5 or not np.isfinite(waves).all():
            raise ValueError(f"{name} needs five numbers, for P, Q, R, S and T, got {waves!r}.")
    for name, pair in {"rr_peaks": rr_peaks, "rr_widths": rr_widths}.items():
        if len(pair) != 2 or not all(0.001 <= value < _RR_RATE / 2 for value in pair):
            raise ValueError(f"{name} needs two frequencies from 0.001 to 2 Hz, got {pair!r}.")
    if min(widths) <= 0:
        raise ValueError(f"widths must all be above zero, got {widths!r}.")
    count = round(duration * fs)
    if count < 2:
        raise ValueError(f"duration {duration} s at {fs} Hz is under two samples. Increase it.")

    rng = np.random.default_rng(seed)
    oversampling = int(np.ceil(500 / fs))
    margin = _WARM_UP + 120 / heart_rate
    beats = beat_times(
        duration + 3 * margin, heart_rate, heart_rate_sd, rr_peaks, rr_widths, lf_hf, rng
    )
    first = np.searchsorted(beats, _WARM_UP)
    skipped = round(beats[first : first + 2].mean() * fs * oversampling)
    times = np.arange(skipped + count * oversampling) / (fs * oversampling)
    baseline = respiration * np.sin(2 * np.pi * rr_peaks[1] * times)
    wave_angles, wave_widths = scaled_waves(heart_rate, angles, widths)
    z = trajectory(times, beats, wave_angles, amplitudes, wave_widths, baseline)
    z = z[skipped::oversampling]
    ecg = (z - z.min()) * (1.6 / (np.ptp(z) or 1)) - 0.4
    return ecg + rng.uniform(-noise, noise, count) if noise else ecg
