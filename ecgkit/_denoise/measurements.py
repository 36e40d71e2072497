"""What is measured in each 2 s of a cleaned lead, for its signal quality."""

import numpy as np

from ecgkit._denoise import artefacts, beats, faults, recurrence, running
from ecgkit._denoise.bands import band_pass
from ecgkit._denoise.quality import SECONDS
from ecgkit._denoise.steps import CleanedChunk

_LOWEST_HZ, _HIGHEST_HZ = 2, 20  # From a wide P wave to most of a narrow QRS.
_SMALL_WAVE_SECONDS = 0.15


def segment_edges(length: int, fs: float) -> np.ndarray:
    count = max(1, round(length / (SECONDS * fs)))
    return np.append(np.round(np.arange(count) * SECONDS * fs).astype(int), length)


def _small_waves(removed: np.ndarray, fs: float) -> np.ndarray:
    """Their band of ``removed``. Wander is continued past the ends: mirrored, it has a kink."""
    slow, margin = running.mean(removed, 0.05, fs), int(fs / 2)
    padded = np.pad(slow, margin, "reflect", reflect_type="odd") + np.pad(removed - slow, margin)
    below_powerline = band_pass(padded, fs, 0, _HIGHEST_HZ, order=12)
    return band_pass(below_powerline, fs, _LOWEST_HZ)[margin:-margin]


class Measurements:
    """Totals and extremes for each segment of one lead, gathered chunk by chunk."""

    def __init__(self, edges: np.ndarray, slowdown: int) -> None:
        count, self.edges, self.slowdown = len(edges) - 1, edges, slowdown
        # Sums of squares over the live samples: of std, of the wander in std, and of what was
        # removed above about 2 Hz.
        self.variance, self.wander, self.removed = np.zeros((3, count))
        # Numbers of samples:
        self.dead, self.clipped, self.wrapped, self.repeated = np.zeros((4, count))
        self.beatless, self.unfamiliar, self.restless = np.zeros((3, count))
        self.beats, self.steps = np.zeros((2, count))  # Counts; see beats.Beats.
        self.smallest_beat, self.largest_beat = np.full((2, count), np.nan)
        self.most_removed = np.zeros(count)  # The largest RMS removed, over a small wave.
        self.unmatched = np.zeros(count)  # See recurrence.unmatched_rms.
        self.gaps: list[np.ndarray] = []

    def add(
        self,
        raw: np.ndarray,
        found: faults.Faults,
        chunk: CleanedChunk,
        fs: float,
        start: int,
        own: slice,
    ) -> None:
        """Count the part ``own`` of a chunk that begins at sample ``start`` of the lead."""
        estimate, played_fs = chunk.estimate, fs / self.slowdown
        assert estimate.std is not None and estimate.no_heartbeat is not None
        assert estimate.unfamiliar is not None
        lifeless = [*chunk.flatlines, *artefacts.straight_lines(raw, fs)]
        dead = np.isnan(estimate.cleaned) | artefacts.covered(lifeless, len(raw))
        cleaned, removed = estimate.cleaned.copy(), raw - estimate.cleaned
        for each in (cleaned, removed):
            artefacts.bridge(each, dead, played_fs)
        small_waves = _small_waves(removed, played_fs)
        seen = beats.find(cleaned, played_fs)

        first = np.searchsorted(self.edges, start + own.start, "right") - 1
        at = slice(first, np.searchsorted(self.edges, start + own.stop))
        cuts = np.maximum(self.edges[at] - start - own.start, 0)
        for total, values in (
            (self.variance, estimate.std**2),
            (self.wander, 0 if estimate.wander is None else estimate.wander**2),
            (self.removed, (removed - running.mean(removed, 0.25, fs)) ** 2),
            (self.clipped, faults.clipped(raw, fs)),
            (self.wrapped, found.wrapped),
            (self.repeated, bool(found.true_fs)),
            (self.beatless, (estimate.no_heartbeat > 0.5) | seen.beatless),
            (self.unfamiliar, estimate.unfamiliar > 0.2),
            (self.restless, seen.restless),
        ):
            total[at] += np.add.reduceat(np.where(dead, 0, values)[own], cuts, dtype=float)
        self.dead[at] += np.add.reduceat(dead[own], cuts, dtype=float)
        self.gaps.append(artefacts.runs(dead[own]) + start + own.start)

        most = np.maximum.reduceat(
            running.rms(small_waves, _SMALL_WAVE_SECONDS, played_fs)[own], cuts
        )
        self.most_removed[at] = np.maximum(self.most_removed[at], most)
        unmatched = recurrence.unmatched_rms(cleaned[own], played_fs, cuts)
        self.unmatched[at] = np.maximum(self.unmatched[at], unmatched)
        counted = (seen.places >= own.start) & (seen.places < own.stop) & ~dead[seen.places]
        segments = np.searchsorted(self.edges, start + seen.places[counted], "right") - 1
        np.fmin.at(self.smallest_beat, segments, seen.amplitudes[counted])
        np.fmax.at(self.largest_beat, segments, seen.amplitudes[counted])
        np.add.at(self.beats, segments, 1)
        np.add.at(self.steps, segments, seen.is_step[counted])

    def rms(self, squares: np.ndarray) -> np.ndarray:
        """The RMS from a sum of squares. Infinite where there is no signal."""
        live = np.diff(self.edges) - self.dead
        return np.sqrt(np.where(live > 0, squares / np.maximum(live, 1), np.inf))
