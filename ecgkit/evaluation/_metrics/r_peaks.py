"""R-peak detection, detection errors and QRS amplitudes, for one lead at 360 Hz."""

import warnings

import numpy as np
from wfdb import processing

from ecgkit.evaluation._cases.segments import FS, SCORED, Segment


def ms(milliseconds: float) -> int:
    """The number of samples in that many milliseconds."""
    return round(milliseconds * FS / 1000)


def in_scored_part(indices: np.ndarray, scored: slice = SCORED) -> np.ndarray:
    """The sample indices that lie in the scored part of a segment."""
    return indices[(indices >= scored.start) & (indices < scored.stop)]


def detect(signal: np.ndarray) -> np.ndarray:
    """The sample indices of the R peaks, from wfdb's XQRS detector."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(processing.xqrs_detect(signal, FS, verbose=False), int)


def match(
    labels: np.ndarray, detected: np.ndarray, scored: slice = SCORED
) -> tuple[np.ndarray, int]:
    """Match detected peaks to labelled beats, within the scored part of a segment.

    Returns each label's timing error in ms (NaN if no peak lies within 150 ms of it), and the
    number of false detections.
    """
    errors, unmatched = np.full(len(labels), np.nan), detected
    if len(labels) and len(detected):
        matches = processing.compare_annotations(labels, detected, ms(150) + 1)
        errors[matches.matched_ref_inds] = matches.matched_test_sample - matches.matched_ref_sample
        unmatched = matches.unmatched_test_sample
    is_scored = (labels >= scored.start) & (labels < scored.stop)
    return errors[is_scored] * 1000 / FS, len(in_scored_part(unmatched, scored))


def amplitudes(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The peak-to-peak amplitude within 100 ms of each peak, which covers a wide QRS too."""
    return np.ptp(signal[peaks[:, None] + np.arange(-ms(100), ms(100) + 1)], axis=1)


def qrs_amplitude(segment: Segment, peaks: np.ndarray) -> float:
    """The median amplitude of the beats in a segment's scored part."""
    return float(np.median(amplitudes(segment.clean, in_scored_part(peaks, segment.scored))))
