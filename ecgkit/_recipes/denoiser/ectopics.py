"""Adds simulated ectopic beats and pauses to real ECG."""

import numpy as np
from scipy.signal.windows import tukey

from ecgkit._recipes.denoiser import targets
from ecgkit._recipes.denoiser.pool import AFTER_R, BEFORE_R, Pool
from ecgkit._utils.resample import stretch
from ecgkit.datasets._quiet import FS

_R_AT = BEFORE_R / (BEFORE_R + AFTER_R)  # Where in a beat its R peak lies.


def erase(ecg: np.ndarray, start: int, stop: int) -> None:
    """Fade a segment, in place, into a straight line."""
    line = np.linspace(ecg[start : start + 8].mean(), ecg[stop - 8 : stop].mean(), stop - start)
    ecg[start:stop] += tukey(stop - start, 24 / (stop - start)) * (line - ecg[start:stop])


def ventricular_beat(pool: Pool, rng: np.random.Generator) -> np.ndarray:
    """A real ventricular beat, or a simulated one with a wide QRS and opposite T. Amplitude 1."""
    if pool.ventricular_beats and rng.random() < 0.7:
        real = pool.ventricular_beats[rng.integers(len(pool.ventricular_beats))]
        beat = targets.mix_leads(real[rng.integers(len(real))], rng)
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


def _borrowed_beat(pool: Pool, rng: np.random.Generator) -> np.ndarray:
    """Another patient's beat, widened and without its P wave. Amplitude 1.

    This adds variety: few patients have labelled ventricular beats, and low-amplitude ones are
    often notched or flat-topped.
    """
    ecg = targets.draw(pool, 2048, rng)
    if not len(peaks := targets.beats(ecg)):
        return ventricular_beat(pool, rng)
    peak, widening = rng.choice(peaks), rng.uniform(1.1, 1.9)
    before, after = int(BEFORE_R / widening), int(AFTER_R / widening)
    beat = stretch(ecg[peak - before : peak + after], BEFORE_R + AFTER_R)
    beat = beat - np.linspace(beat[30:40].mean(), beat[-8:].mean(), len(beat))
    beat[:30] = 0
    beat[30:] *= tukey(len(beat) - 30, 0.15)
    return beat / (np.ptp(beat) + 1e-12)


def _pattern(peaks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Bigeminy or trigeminy, a short run, or scattered beats."""
    kind = rng.random()
    if kind < 0.15:
        return peaks[rng.integers(2) :: rng.integers(2, 4)]
    if kind < 0.27:
        return peaks[rng.integers(len(peaks) - 2) :][: rng.integers(2, 4)]
    return rng.choice(peaks, min(rng.geometric(0.5), len(peaks) // 2), replace=False)


def _interval(peaks: np.ndarray) -> int:
    return int(min(np.median(np.diff(peaks)), FS))


def premature(
    ecg: np.ndarray,
    peaks: np.ndarray,
    sizes: tuple[float, float],
    pool: Pool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Replace some beats by premature ones, and return their positions.

    ``sizes`` is the range of their amplitude, relative to the normal QRS.
    """
    interval, amplitude = _interval(peaks), targets.qrs_amplitude(ecg, peaks)
    shapes = [
        (_borrowed_beat if rng.random() < 0.3 else ventricular_beat)(pool, rng)
        * np.exp(rng.uniform(*np.log(sizes)))
        for _ in range(1 if rng.random() < 0.75 else 2)
    ]
    chosen, early = _pattern(peaks, rng), rng.uniform(0, 0.45) * interval
    before = 35 if rng.random() < 0.3 else int(0.33 * interval)  # The P wave may remain.
    for peak in chosen:
        erase(ecg, peak - before, peak + int(0.6 * interval))
    places = []
    for peak in chosen:
        beat = shapes[rng.integers(len(shapes))] * amplitude * rng.uniform(0.85, 1.15)
        lead = int(_R_AT * len(beat))
        start = max(peak - lead - int(early + rng.uniform(0, 10)), 0)
        ecg[start : start + len(beat)] += beat
        places.append(start + lead)
    return np.array(places)


def fused(ecg: np.ndarray, peaks: np.ndarray, pool: Pool, rng: np.random.Generator) -> np.ndarray:
    """Make some beats fusion beats, or only rescale their QRS. Returns their positions."""
    chosen = rng.choice(peaks, min(rng.geometric(0.45), len(peaks) // 2), replace=False)
    if rng.random() < 0.3:
        for peak in chosen:
            qrs = ecg[peak - 32 : peak + 32]
            qrs += tukey(64, 0.3) * (qrs - qrs[[0, -1]].mean()) * rng.uniform(-0.55, 0.6)
        return chosen
    beat = ventricular_beat(pool, rng) * targets.qrs_amplitude(ecg, peaks) * rng.uniform(0.3, 1.1)
    lead = int(_R_AT * len(beat) + rng.uniform(-5, 28))
    for peak in chosen:
        ecg[peak - lead : peak - lead + len(beat)] += beat * rng.uniform(0.7, 1.1)
    return chosen


def pause(ecg: np.ndarray, peaks: np.ndarray, rng: np.random.Generator) -> None:
    """Take out up to 3.5 s of beats. The first one's P wave may stay."""
    interval, first = _interval(peaks), rng.choice(peaks)
    reach = min(interval * (rng.geometric(0.35) - 0.5), 2.5 * FS)
    last = peaks[peaks <= first + reach][-1]
    erase(ecg, first - rng.choice([int(0.33 * interval), 35]), last + int(0.6 * interval))


def atypical_beats(ecg: np.ndarray) -> np.ndarray:
    """The positions of the beats, real or simulated, whose QRS differs from the median one."""
    if len(peaks := targets.beats(ecg)) < 4:
        return peaks[:0]
    complexes = ecg[peaks[:, None] + np.arange(-36, 37)]
    complexes = complexes - complexes.mean(axis=1, keepdims=True)
    usual = np.median(complexes, axis=0)
    shifted = usual[(np.arange(73) + np.arange(-10, 11)[:, None]) % 73]
    distance = (
        (complexes**2).sum(axis=1) + (usual**2).sum() - 2 * (complexes @ shifted.T).max(axis=1)
    )
    return peaks[distance > 0.25 * (usual**2).sum()]
