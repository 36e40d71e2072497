"""Simulated abnormalities, which are added to real ECG to see whether a method keeps them."""

import zlib
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import signal
from scipy.signal.windows import tukey

from ecgkit.datasets import _quiet
from ecgkit.evaluation._cases.added_noise import NOISES
from ecgkit.evaluation._cases.segments import FS, LENGTH, Segment
from ecgkit.evaluation._metrics import r_peaks
from ecgkit.evaluation._metrics.r_peaks import ms

# The default (noise type, SNR in dB) pairs of CommonTest.findings.
CONDITIONS = (("none", np.inf), *((kind, 18.0) for kind in NOISES), ("bw", 6.0), ("mix", 6.0))
_TIME = np.arange(LENGTH) / FS


def _gaussians(
    time: np.ndarray, centres: np.ndarray, sd: float, amplitudes: np.ndarray | float = 1.0
) -> np.ndarray:
    return np.sum(amplitudes * np.exp(-0.5 * ((time[:, None] - centres) / sd) ** 2), axis=1)


@lru_cache(maxsize=256)
def _cached_peaks(samples: bytes) -> np.ndarray:
    return r_peaks.detect(np.frombuffer(samples))


def simulate(
    segment: Segment, seed: int, other_lead: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """The waveform of each of six small abnormalities, by name, high-passed like the segment.

    Amplitudes are fractions of the segment's QRS amplitude. The result is empty if too few
    beats are detected. With ``other_lead``, the same ones are scaled to that lead.
    """
    clean, peaks = segment.clean, _cached_peaks(segment.clean.tobytes())
    time, scored = _TIME[: len(clean)], r_peaks.in_scored_part(peaks, segment.scored)
    if len(scored) < (8 if len(clean) == LENGTH else 5):
        return {}
    clean = clean if other_lead is None else other_lead
    label = f"{segment.record}/{segment.lead}/{segment.start}"
    rng = np.random.default_rng([seed, zlib.crc32(label.encode())])
    qrs, beats = r_peaks.qrs_amplitude(replace(segment, clean=clean), peaks), peaks / FS
    rr_interval, pp_interval = np.median(np.diff(beats)), 60 / rng.uniform(65, 110)
    blocked = scored[rng.choice(len(scored) - 2, 2, replace=False)] / FS + 0.6 * rr_interval
    hertz = rng.uniform(5.5, 7.5) + 0.5 * np.sin(2 * np.pi * 0.3 * time + rng.uniform(0, 7))
    shift, first = np.zeros(len(clean)), rng.integers(len(scored) - 3)
    for end in scored[first : first + 3] + round(0.05 * FS):
        shift[end : end + 80] = tukey(80, 0.4)
    in_qrs = np.minimum(1.5 * _gaussians(time, beats, 0.04), 1)
    dissociated_p = _gaussians(time, np.arange(rng.uniform(0, pp_interval), 20, pp_interval), 0.024)
    alternans = _gaussians(
        time, beats + 0.3 * rr_interval**0.5, 0.05, (-1.0) ** np.arange(len(beats))
    )
    st_sign = rng.choice([-1, 1])
    breathing = np.sin(2 * np.pi * 0.25 * time + rng.uniform(0, 7))
    waveforms = {
        "P waves at their own rate": 0.1 * qrs * dissociated_p,
        "Two blocked P waves": 0.1 * qrs * _gaussians(time, blocked, 0.024),
        "Fibrillatory waves": 0.03 * qrs * np.sin(2 * np.pi * np.cumsum(hertz) / FS),
        "T-wave alternans": 0.03 * qrs * alternans,
        "ST shift in three beats": 0.12 * qrs * shift * st_sign,
        "QRS height with breathing": 0.08 * breathing * in_qrs * clean,
    }
    return {name: _quiet.highpass(waveform) for name, waveform in waveforms.items()}


def lone_p_waves(
    segment: Segment, peaks: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Two blocked P waves of a tenth of the QRS amplitude, and the samples at which they peak."""
    scored = r_peaks.in_scored_part(peaks, segment.scored)
    places = rng.choice((scored[:-1] + 0.6 * np.diff(scored)).astype(int), 2, replace=False)
    waves = _gaussians(_TIME[: len(segment.clean)], places / FS, 0.024)
    return _quiet.highpass(0.1 * r_peaks.qrs_amplitude(segment, peaks) * waves), places


def bigeminy(
    segment: Segment, peaks: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The ECG with every second beat made wide and 3 to 6 times as large, and the other beats."""
    time, ectopic = _TIME[: len(segment.clean)], peaks[1::2] / FS
    size = rng.uniform(3, 6) * rng.choice([-1, 1]) * r_peaks.qrs_amplitude(segment, peaks)
    qrs = _gaussians(time, ectopic, rng.uniform(0.018, 0.032))
    beats = 0.8 * qrs - 0.2 * _gaussians(time, ectopic + 0.22, 0.06)
    without_their_qrs = segment.clean * (1 - np.minimum(2 * _gaussians(time, ectopic, 0.04), 1))
    return without_their_qrs + _quiet.highpass(size * beats), peaks[::2]


def sawtooth(hertz: float) -> np.ndarray:
    """A wave like atrial flutter's, 1 peak to peak, with a slow rise and a quick fall."""
    return _quiet.highpass(signal.sawtooth(2 * np.pi * hertz * _TIME, 0.8) / 2)


def st_shift(qrs_ends: np.ndarray, millivolts: float) -> np.ndarray:
    """A waveform that raises the ST segment after each of ``qrs_ends`` by ``millivolts``."""
    shift, plateau = np.zeros(LENGTH + FS), millivolts * tukey(ms(240), 0.3)
    for end in qrs_ends:
        shift[end : end + len(plateau)] = plateau
    return _quiet.highpass(shift[:LENGTH])


def with_pause(clean: np.ndarray, peaks: np.ndarray) -> tuple[np.ndarray, slice]:
    """The signal with at least 3 s of beats replaced by a straight line, and that pause's slice."""
    between_beats = (peaks[:-1] + 0.65 * np.diff(peaks)).astype(int)
    start = between_beats[np.searchsorted(between_beats, 7 * FS)]
    stop = between_beats[np.searchsorted(between_beats, start + 3 * FS)]
    paused = clean.copy()
    paused[start:stop] = np.linspace(clean[start], clean[stop], stop - start)
    return _quiet.highpass(paused), slice(start + ms(100), stop - ms(100))
