"""Training targets: real quiet ECG, varied in shape, rate and rhythm."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks
from scipy.signal.windows import tukey

from ecgkit._unet.pool import AFTER_R, BEFORE_R, Pool
from ecgkit._utils.resample import random_cut, stretch
from ecgkit.datasets._quiet import FS

SHARES = {
    "qtdb": 0.32,
    "ventricular": 0.08,
    "ptb-xl": 0.24,
    "ptbdb": 0.08,
    "challenge-2017N": 0.10,
    "challenge-2017O": 0.12,
    "challenge-2017A": 0.06,
}


def _mix_leads(leads: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One lead, or a blend of two: another view of the same heart."""
    first = leads[rng.integers(len(leads))]
    if len(leads) > 1 and rng.random() < 0.5:
        second = leads[rng.integers(len(leads))]
        blend = first / first.std() + np.float32(rng.uniform(-1, 1)) * second / second.std()
        if blend.std() > 0.8:  # Else the beats cancel and the noise remains.
            return blend
    return first


def beats(ecg: np.ndarray) -> np.ndarray:
    """Roughly where the QRS complexes are, away from both ends."""
    slope = uniform_filter1d(np.abs(ecg[4:] - ecg[:-4]), 25)
    peaks = find_peaks(slope, height=0.45 * np.quantile(slope, 0.99), distance=FS // 4)[0] + 2
    return peaks[(peaks > FS // 2) & (peaks < len(ecg) - FS)]


def erase(ecg: np.ndarray, start: int, stop: int) -> None:
    """Fade a stretch, in place, into a straight line."""
    line = np.linspace(ecg[start : start + 8].mean(), ecg[stop - 8 : stop].mean(), stop - start)
    ecg[start:stop] += tukey(stop - start, 24 / (stop - start)) * (line - ecg[start:stop])


def odd_beat(pool: Pool, rng: np.random.Generator) -> np.ndarray:
    """A real ventricular beat, or a drawn one with a wide QRS and an opposite T; height 1."""
    if pool.ventricular_beats and rng.random() < 0.7:
        real = pool.ventricular_beats[rng.integers(len(pool.ventricular_beats))]
        beat = _mix_leads(real[rng.integers(len(real))], rng)
    else:
        time = np.arange(-BEFORE_R, AFTER_R) / FS
        waves = [
            (1, 0, rng.uniform(0.014, 0.04)),
            (rng.uniform(-0.7, 0.6), rng.uniform(0.025, 0.06), rng.uniform(0.01, 0.03)),
            (rng.uniform(-0.3, 0.3), -rng.uniform(0.02, 0.05), rng.uniform(0.008, 0.02)),
            (-rng.uniform(0.15, 0.5), rng.uniform(0.22, 0.3), rng.uniform(0.045, 0.07)),
            (-rng.uniform(0, 0.2), rng.uniform(0.12, 0.17), 0.05),
        ]
        beat = np.sum([a * np.exp(-0.5 * ((time - at) / sd) ** 2) for a, at, sd in waves], axis=0)
    beat = stretch(beat, int(len(beat) * rng.uniform(0.85, 1.15)))
    beat = (beat - np.linspace(beat[:8].mean(), beat[-8:].mean(), len(beat))) * tukey(
        len(beat), 0.1
    )
    return rng.choice([-1, 1]) * beat / np.ptp(beat)


def _vary_rhythm(ecg: np.ndarray, pool: Pool, rng: np.random.Generator) -> None:
    """Now and then add ventricular beats, a pause or an ST shift, so that none reads as noise."""
    draw = rng.random()
    if draw > 0.36 or len(peaks := beats(ecg)) < 3:
        return
    interval = int(min(np.median(np.diff(peaks)), FS))
    before, after = int(0.33 * interval), int(0.6 * interval)
    height = np.median([np.ptp(ecg[peak - 30 : peak + 30]) for peak in peaks])
    if draw < 0.24:
        beat = odd_beat(pool, rng) * height * np.exp(rng.uniform(-0.7, 0.9))
        count = min(rng.geometric(0.45), len(peaks) // 2)
        early = rng.uniform(0, 0.3) * interval
        for peak in rng.choice(peaks, count, replace=False):
            erase(ecg, peak - before, peak + after)
            start = max(peak - int(early + rng.uniform(0, 10) + 0.35 * len(beat)), 0)
            ecg[start : start + len(beat)] += beat * rng.uniform(0.9, 1.1)
    elif draw < 0.29:
        first = int(rng.integers(len(peaks)))
        last = min(first + int(rng.geometric(0.4)) - 1, len(peaks) - 1)
        erase(ecg, peaks[first] - rng.choice([before, 35]), peaks[last] + after)
    else:
        plateau = tukey(int(rng.uniform(70, 110)), 0.5) * height * rng.uniform(-0.25, 0.25)
        for peak in peaks:
            ecg[peak + 5 : peak + 5 + len(plateau)] += plateau


def draw(pool: Pool, length: int, rng: np.random.Generator) -> np.ndarray:
    """An unfiltered ECG of ``length`` samples, in no particular unit."""
    sources = [
        source
        for source in SHARES
        if pool.groups.get(source) and pool.groups[source][0][0].shape[1] > 0.85 * length
    ]
    shares = np.array([SHARES[source] for source in sources])
    records = pool.groups[sources[rng.choice(len(sources), p=shares / shares.sum())]]
    stretches = records[rng.integers(len(records))]
    lead = _mix_leads(stretches[rng.integers(len(stretches))], rng)
    ecg = random_cut(lead, length, np.exp(rng.normal(0.03, 0.13)), rng)
    _vary_rhythm(ecg, pool, rng)
    if rng.random() < 0.3:
        # Recorders differ in bandwidth: sharpen or blunt the QRS.
        ecg += np.float32(rng.uniform(-0.6, 1.2)) * (ecg - uniform_filter1d(ecg, 5))
    return -ecg if rng.random() < 0.35 else ecg
