"""Simulated and recorded noise to add to an ECG.

Each generator takes ``(samples, fs)`` and returns one channel. ``amplitude`` is in the ECG's
unit. To set a level by SNR instead, pass any noise, or a :func:`mix` of several, to :func:`add`.

>>> from ecgkit import metrics, synthesize
>>> ecg = synthesize(10, 360, seed=0)
>>> noisy = add(ecg, mix(mains(3600, 360, seed=1), muscle(3600, 360, seed=2)), snr=6)
>>> round(float(metrics.snr(ecg, noisy)), 6)
6.0
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ecgkit._utils.checks import Seed, number
from ecgkit._utils.resample import resample

__all__ = ["add", "contact", "mains", "mix", "motion", "muscle", "recorded", "wander", "white"]


def _times(samples: int, fs: float) -> np.ndarray:
    if not isinstance(samples, int | np.integer) or samples < 2:
        raise ValueError(f"samples must be a whole number of at least 2, got {samples!r}.")
    return np.arange(samples) / number("fs", fs)


def _scale_to_peak(noise: np.ndarray, amplitude: float) -> np.ndarray:
    return noise * (number("amplitude", amplitude, zero_allowed=True) / np.abs(noise).max())


def _event_starts(times: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Start samples of Poisson events. There is always one, so the noise is never all zeros."""
    count = max(1, rng.poisson(number("rate", rate) * times[-1]))
    return rng.integers(1, len(times), count)


def white(
    samples: int,
    fs: float,
    *,
    amplitude: float = 1.0,
    distribution: str = "gaussian",
    seed: Seed = None,
) -> np.ndarray:
    """White noise: ``gaussian`` with SD ``amplitude``, or ``uniform`` within ± ``amplitude``."""
    _times(samples, fs)
    amplitude = number("amplitude", amplitude, zero_allowed=True)
    rng = np.random.default_rng(seed)
    if distribution == "gaussian":
        return rng.normal(0, amplitude, samples)
    if distribution == "uniform":
        return rng.uniform(-amplitude, amplitude, samples)
    raise ValueError(f"distribution must be 'gaussian' or 'uniform', got {distribution!r}.")


def mains(
    samples: int,
    fs: float,
    *,
    amplitude: float = 1.0,
    frequency: float = 50.0,
    harmonics: Sequence[float] = (),
    phase: float | None = None,
    seed: Seed = None,
) -> np.ndarray:
    """Powerline interference: a sine with a ``phase`` in radians (default: random).

    ``harmonics`` are the amplitudes at 2, 3, ... times ``frequency``, relative to the fundamental.
    Components above ``fs / 2`` alias, as they do in a recorder without an anti-aliasing filter.
    """
    if phase is None:
        phase = np.random.default_rng(seed).uniform(0, 2 * np.pi)
    angle = 2 * np.pi * number("frequency", frequency, zero_allowed=True) * _times(samples, fs)
    tones = [ratio * np.sin(k * (angle + phase)) for k, ratio in enumerate((1, *harmonics), 1)]
    return number("amplitude", amplitude, zero_allowed=True) * np.sum(tones, axis=0)


def wander(
    samples: int,
    fs: float,
    *,
    amplitude: float = 1.0,
    frequency: float = 0.25,
    phase: float | None = None,
    seed: Seed = None,
) -> np.ndarray:
    """Baseline wander from breathing: a slow sine with a ``phase`` in radians (default: random)."""
    return mains(samples, fs, amplitude=amplitude, frequency=frequency, phase=phase, seed=seed)


def muscle(samples: int, fs: float, *, amplitude: float = 1.0, seed: Seed = None) -> np.ndarray:
    """Muscle (EMG) noise with SD ``amplitude``: mostly 20-150 Hz, with a fluctuating envelope."""
    times = _times(samples, fs)
    rng = np.random.default_rng(seed)
    hertz = np.fft.rfftfreq(samples, 1 / fs)
    shape = hertz**2 / (hertz**2 + 20**2) / (1 + (hertz / 150) ** 2)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(samples)) * shape, samples)
    knots = np.arange(0, times[-1] + 0.5, 0.5)
    noise *= np.exp(np.interp(times, knots, rng.normal(0, 0.6, len(knots))))
    return noise * (number("amplitude", amplitude, zero_allowed=True) / noise.std())


def motion(
    samples: int, fs: float, *, amplitude: float = 1.0, rate: float = 0.5, seed: Seed = None
) -> np.ndarray:
    """Motion artefacts: pulses of 100-500 ms, ``rate`` per second, peaking at ``amplitude``."""
    rng = np.random.default_rng(seed)
    noise = np.zeros(len(times := _times(samples, fs)))
    for centre in _event_starts(times, rate, rng):
        half = max(1, round(rng.uniform(0.05, 0.25) * fs))
        span = np.arange(max(centre - half, 0), min(centre + half + 1, samples))
        noise[span] += rng.normal() * (1 + np.cos(np.pi * (span - centre) / half))
    return _scale_to_peak(noise, amplitude)


def contact(
    samples: int, fs: float, *, amplitude: float = 1.0, rate: float = 0.2, seed: Seed = None
) -> np.ndarray:
    """Electrode contact noise: decaying steps, ``rate`` per second, peaking at ``amplitude``."""
    rng = np.random.default_rng(seed)
    noise = np.zeros(len(times := _times(samples, fs)))
    for start in _event_starts(times, rate, rng):
        tail = times[: min(samples - start, max(1, round(15 * fs)))]
        noise[start : start + len(tail)] += rng.normal() * np.exp(-tail / rng.uniform(0.3, 1.0))
    return _scale_to_peak(noise, amplitude)


def recorded(
    samples: int,
    fs: float,
    source: ArrayLike,
    source_fs: float,
    *,
    amplitude: float | None = None,
    seed: Seed = None,
) -> np.ndarray:
    """A random segment of one channel of recorded noise, resampled to ``fs``, with zero mean.

    ``source`` is samples (x channels) at ``source_fs`` Hz, such as
    ``PhysioNet().noise("em", "test")`` at 360 Hz. The channel is chosen at random. ``amplitude``
    sets the standard deviation; by default the noise keeps its recorded amplitude.
    """
    _times(samples, fs)
    source = np.asarray(source, dtype=float)
    source = source.reshape(len(source), -1)
    needed = int(np.ceil(samples * number("source_fs", source_fs) / fs * 1.001)) + 1
    if needed > len(source):
        raise ValueError(
            f"{samples / fs:g} s of noise were asked for, but source holds only "
            f"{len(source) / source_fs:g} s. Ask for less, or concatenate several calls."
        )
    rng = np.random.default_rng(seed)
    start = rng.integers(len(source) - needed + 1)
    noise = resample(source[start : start + needed, rng.integers(source.shape[1])], source_fs, fs)
    noise = noise[:samples] - noise[:samples].mean()
    return noise if amplitude is None else amplitude * _unit_variance(noise)


def _unit_variance(noise: ArrayLike) -> np.ndarray:
    noise = np.asarray(noise, dtype=float)
    sd = noise.std(axis=0)
    if not np.all(sd > 0):
        raise ValueError("noise is constant or holds NaN, so it cannot be scaled. Use other noise.")
    return noise / sd


def mix(*noises: ArrayLike, powers: Sequence[float] | None = None) -> np.ndarray:
    """The sum of several noises, each scaled to its variance in ``powers`` (default: all 1)."""
    shapes = [np.shape(noise) for noise in noises]
    if len(set(shapes)) != 1:
        raise ValueError(f"mix needs one or more noises of one shape, got {shapes}.")
    powers = [1.0] * len(noises) if powers is None else powers
    if len(powers) != len(noises) or min(powers) < 0:
        raise ValueError(f"powers needs {len(noises)} values of zero or more, got {powers!r}.")
    parts = zip(noises, powers, strict=True)
    return np.sum([np.sqrt(power) * _unit_variance(noise) for noise, power in parts], axis=0)


def add(clean: ArrayLike, noise: ArrayLike, *, snr: float | None = None) -> np.ndarray:
    """``clean`` plus ``noise``. If ``snr`` is given, each column gets exactly that SNR in dB."""
    clean, noise = np.asarray(clean, dtype=float), np.asarray(noise, dtype=float)
    if clean.shape != noise.shape:
        raise ValueError(f"clean has shape {clean.shape} but noise has {noise.shape}: match them.")
    if snr is None:
        return clean + noise
    if not np.all(clean.std(axis=0) > 0):
        raise ValueError("clean is constant or holds NaN, so it has no SNR. Leave snr out.")
    return clean + _unit_variance(noise) * clean.std(axis=0) * 10 ** (-snr / 20)
