"""Finds beats of any shape, by the fact that they repeat and noise does not."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct, idct, next_fast_len
from scipy.ndimage import median_filter, uniform_filter1d

_MATCHES = 2  # A deflection must be seen this many more times. One match can be chance.
_PROBE_SECONDS = 1.5  # The largest deflection in so long a time is a beat, if there are beats.
_REFRACTORY_SECONDS = 0.25
_NEARBY_SECONDS = 4
_VOTES = 5
_SEGMENTS_COMPARED = 15


class View(NamedTuple):
    """The band and the duration over which deflections are compared."""

    low_hz: float
    order: int
    high_hz: float
    seconds: float


# Chosen on training and validation patients, against fibrillation, asystole and NSTDB's noise.
SHARP = View(20, 3, 60, 0.4)  # A QRS, even among large atrial waves or motion.
WHOLE = View(2, 2, 25, 1.0)  # Whole cycles, such as paced or wide beats.
_QRS = View(12, 3, 45, 0.4)
_LEAST_SIMILARITY = {SHARP: 0.75, WHOLE: 0.88, _QRS: 0.8}


class _Snippets:
    """The snippet around each sample of a lead, in a view's band and at a rate that suffices."""

    def __init__(self, lead: np.ndarray, fs: float, view: View) -> None:
        padded = np.pad(lead, (0, next_fast_len(len(lead), real=True) - len(lead)), "symmetric")
        hertz = np.arange(len(padded)) * (fs / (2 * len(padded)))
        rising = (hertz / view.low_hz) ** view.order
        gain = rising / np.hypot(1, rising) / (1 + (hertz / view.high_hz) ** 4)
        self.skip = max(int(fs / 150), 1)
        self.fs, self.half = fs / self.skip, int(view.seconds * fs / self.skip / 2)
        wave = idct(dct(padded) * gain)[: len(lead) : self.skip]
        self.scale = np.abs(wave).max() or 1.0
        wave = (wave / self.scale).astype(np.float32)
        self.rows = sliding_window_view(np.pad(wave, self.half), 2 * self.half + 1)
        self.energy = np.einsum("ij,ij->i", self.rows, self.rows) + 1e-20
        self.envelope = uniform_filter1d(wave * wave, int(0.05 * self.fs) | 1)

    def largest(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """The position of the largest deflection in each span."""
        return starts + [self.envelope[a:b].argmax() for a, b in zip(starts, stops, strict=True)]

    def match(self, scores: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """The score that each probe reaches at ``_MATCHES`` other places. Changes ``scores``."""
        apart = max(self.half, int(_REFRACTORY_SECONDS * self.fs))
        for row, place in zip(scores, probes, strict=True):
            for _ in range(_MATCHES):
                row[max(place - apart + 1, 0) : place + apart] = -np.inf
                place = row.argmax()
        return scores.max(axis=1)

    def similarity(self, probes: np.ndarray) -> np.ndarray:
        """Like each probe's correlation with its matches, but the amplitude must agree too."""
        products = self.rows[probes] @ self.rows.T
        return self.match(2 * products / (self.energy[probes, None] + self.energy), probes)


def repeats(lead: np.ndarray, fs: float, view: View, places: np.ndarray) -> np.ndarray:
    """Whether the deflections around each of ``places`` (sample indices) recur in ``lead``."""
    snippets = _Snippets(lead, fs, view)
    rows, span = snippets.rows, int(_PROBE_SECONDS * snippets.fs)
    starts = np.arange(snippets.half, len(rows) - snippets.half - span // 2, span // 2)
    if len(starts) <= _MATCHES:
        return np.zeros(len(places), bool)
    probes = snippets.largest(starts, np.minimum(starts + span, len(rows) - snippets.half))
    typical = median_filter(
        snippets.similarity(probes), min(_VOTES, len(starts) | 1), mode="mirror"
    )
    return np.interp(places, (starts + span / 2) * snippets.skip, typical) > _LEAST_SIMILARITY[view]


def is_beat(lead: np.ndarray, fs: float, span: slice) -> bool:
    """Whether the sharpest deflection in ``span`` recurs within a few seconds, like a QRS."""
    first = max(span.start - int(_NEARBY_SECONDS * fs), 0)
    snippets = _Snippets(lead[first : span.stop + int(_NEARBY_SECONDS * fs)], fs, _QRS)
    starts, stops = (np.array([[span.start], [span.stop]]) - first) // snippets.skip
    return bool(snippets.similarity(snippets.largest(starts, stops))[0] > _LEAST_SIMILARITY[_QRS])


def unmatched_rms(lead: np.ndarray, fs: float, starts: np.ndarray) -> np.ndarray:
    """For each segment, the RMS of what its sharpest deflection does not share with others nearby.

    Segment i begins at sample ``starts[i]``. It is 0 if there are too few segments to compare.
    """
    result = np.zeros(len(starts))
    if len(starts) <= _MATCHES + 1:
        return result
    snippets = _Snippets(lead, fs, _QRS)
    firsts = starts // snippets.skip
    stops = np.maximum(np.append(firsts[1:], len(snippets.rows)), firsts + 1)
    for group in np.array_split(np.arange(len(starts)), -(-len(starts) // _SEGMENTS_COMPARED)):
        near = slice(firsts[group[0]], stops[group[-1]])
        rows, energy = snippets.rows[near], snippets.energy[near]
        probes = snippets.largest(firsts[group], stops[group]) - near.start
        closeness = 2 * (rows[probes] @ rows.T) - energy[probes, None] - energy
        result[group] = -snippets.match(closeness, probes) / (2 * rows.shape[1])
    return snippets.scale * np.sqrt(result.clip(0))
