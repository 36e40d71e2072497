"""Findings small enough to hide in noise: low ectopic beats and passing ST shifts."""

import numpy as np
from scipy.signal.windows import tukey

from ecgkit._unet import hearts
from ecgkit._unet.pool import AFTER_R, BEFORE_R, Pool
from ecgkit._unet.rarities import EMPHASIS
from ecgkit.datasets._quiet import FS

_R_AT = BEFORE_R / (BEFORE_R + AFTER_R)  # Where in a beat its R peak lies.


def _borrowed_beat(pool: Pool, rng: np.random.Generator) -> np.ndarray:
    """Another patient's beat, widened and without its P wave; height 1.

    Few patients have labelled ventricular beats, and a low one is often notched or flat-topped.
    """
    ecg = hearts.draw(pool, 2048, rng)
    if not len(peaks := hearts.beats(ecg)):
        return hearts.odd_beat(pool, rng)
    peak, widening = rng.choice(peaks), rng.uniform(1.1, 1.9)
    before, after = int(BEFORE_R / widening), int(AFTER_R / widening)
    beat = hearts.stretch(ecg[peak - before : peak + after], BEFORE_R + AFTER_R)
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


def _low_ectopics(
    ecg: np.ndarray, peaks: np.ndarray, height: float, pool: Pool, rng: np.random.Generator
) -> np.ndarray:
    """Early beats of 15 to 110 % of the usual height, in place of normal ones. Returns where."""
    interval = int(min(np.median(np.diff(peaks)), FS))
    shapes = [
        (_borrowed_beat if rng.random() < 0.4 else hearts.odd_beat)(pool, rng)
        * np.exp(rng.uniform(-1.9, 0.1))
        for _ in range(1 if rng.random() < 0.75 else 2)
    ]
    chosen, early = _pattern(peaks, rng), rng.uniform(0, 0.45) * interval
    before = 35 if rng.random() < 0.3 else int(0.33 * interval)  # The P wave may go on.
    for peak in chosen:
        hearts.erase(ecg, peak - before, peak + int(0.6 * interval))
    places = []
    for peak in chosen:
        beat = shapes[rng.integers(len(shapes))] * height * rng.uniform(0.85, 1.15)
        lead = int(_R_AT * len(beat))
        start = max(peak - lead - int(early + rng.uniform(0, 10)), 0)
        ecg[start : start + len(beat)] += beat
        places.append(start + lead)
    return np.array(places)


def unlike_the_rest(ecg: np.ndarray) -> np.ndarray:
    """Where a QRS differs from the median one, whether it is real or drawn."""
    if len(peaks := hearts.beats(ecg)) < 4:
        return peaks[:0]
    complexes = ecg[peaks[:, None] + np.arange(-36, 37)]
    complexes = complexes - complexes.mean(axis=1, keepdims=True)
    usual = np.median(complexes, axis=0)
    shifted = np.array([np.roll(usual, shift) for shift in range(-10, 11)])
    distance = ((complexes[:, None] - shifted) ** 2).sum(axis=2).min(axis=1)
    return peaks[distance > 0.25 * (usual**2).sum()]


def add(ecg: np.ndarray, pool: Pool, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw a finding onto ``ecg``, in place.

    Returns each sample's weight in the loss, and 1 at each beat whose height is to be kept.
    """
    weight, marks = np.ones(len(ecg), np.float32), np.zeros(len(ecg), np.float32)
    if len(peaks := hearts.beats(ecg)) < 4:
        return weight, marks
    height = float(np.median([np.ptp(ecg[peak - 30 : peak + 30]) for peak in peaks]))
    if rng.random() < 0.75:
        for place in _low_ectopics(ecg, peaks, height, pool, rng):
            weight[max(place - 50, 0) : place + 60], marks[place] = EMPHASIS, 1
    else:
        first = rng.integers(len(peaks) - 2)
        plateau = tukey(int(rng.uniform(70, 110)), 0.4) * height * rng.uniform(-0.3, 0.3)
        for start in peaks[first : first + rng.integers(2, 7)] + rng.integers(8, 24):
            ecg[start : start + len(plateau)] += plateau
            weight[start : start + len(plateau)] = EMPHASIS
    return weight, marks
