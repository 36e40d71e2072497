"""Finding, matching and sizing the beats of one lead at 360 Hz."""

import warnings

import numpy as np
from wfdb import processing

from ecgkit.evaluation._material import FS, SCORED


def ms(milliseconds: float) -> int:
    return round(milliseconds * FS / 1000)


def scored(places: np.ndarray) -> np.ndarray:
    """Those of ``places`` that lie in a stretch's scored part."""
    return places[(places >= SCORED.start) & (places < SCORED.stop)]


def detect(signal: np.ndarray) -> np.ndarray:
    """R peaks by wfdb's XQRS detector."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(processing.xqrs_detect(signal, FS, verbose=False), int)


def match(labels: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, int]:
    """Each scored label's timing error in ms (NaN: none within 150 ms), and the false peaks."""
    errors, free = [], list(found)
    for label in labels:
        nearest = min(free, key=lambda peak: abs(peak - label), default=np.inf)
        hit = abs(nearest - label) <= ms(150)
        if hit:
            free.remove(nearest)
        if SCORED.start <= label < SCORED.stop:
            errors.append((nearest - label) * 1000 / FS if hit else np.nan)
    return np.array(errors), len(scored(np.array(free)))


def heights(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Each beat's span within 100 ms of its peak, which holds a wide QRS too."""
    return np.ptp(signal[peaks[:, None] + np.arange(-ms(100), ms(100) + 1)], axis=1)
