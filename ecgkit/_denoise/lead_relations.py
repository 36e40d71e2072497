"""Finds linear relations between leads, such as I + III = II, and restores them in the output."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgkit._denoise import windows

ROUNDINGS = 2.5  # A relation may be off by this many SDs of the quantisation error,
CLOSE = 0.005  # or by this fraction of the cleaned leads' SD, since resampling hides quantisation,
# but by no more than this fraction: in very coarse data anything is within quantisation.
LOOSEST = 0.1
_BLOCK_SECONDS = 30
# Many blocks are read together, because each read from disk has an overhead.
_VALUES_AT_ONCE = 2**22
_MOST_GAP_PATTERNS = 64


def _rounding(raw: np.ndarray) -> np.ndarray:
    """The SD of each lead's quantisation error, from the smallest step between its values."""
    steps = np.diff(np.sort(raw[:, :: raw.shape[1] // 2000 + 1]))
    return np.where(steps > 0, steps, steps.max(axis=1, keepdims=True)).min(axis=1) / np.sqrt(12)


class Relations:
    """The linear relations that hold in one segment, given as leads x samples."""

    def __init__(self, raw: np.ndarray, cleaned: np.ndarray) -> None:
        known = np.isfinite(cleaned)
        # Leads that are mostly missing would leave too few complete samples to test the others.
        used = known.mean(axis=1) >= 0.5 * known.mean(axis=1).max()
        complete = known[used].all(axis=0)
        self.leads = np.array([], int)
        if complete.sum() < 8 * used.sum():
            return
        if not complete.all():
            raw, cleaned = raw[:, complete], cleaned[:, complete]
        self.leads = np.flatnonzero(used)
        self.leads = self.leads[cleaned[self.leads].std(axis=1) > 0]
        if len(self.leads) < 2:
            self.leads = self.leads[:0]
            return
        raw, cleaned = raw[self.leads], cleaned[self.leads]
        spreads = cleaned.std(axis=1)
        self.tolerance = np.clip(ROUNDINGS * _rounding(raw), CLOSE * spreads, LOOSEST * spreads)
        self.covariance = np.cov(raw / self.tolerance[:, None])
        # Each lead is corrected according to its uncertainty, which grows with the noise removed.
        self.uncertainty = ((raw - cleaned).std(axis=1) + 0.05 * spreads) / self.tolerance

    def _projection(self, present: np.ndarray) -> np.ndarray | None:
        """The matrix from the ``present`` leads to the correction that restores the relations."""
        variances, directions = np.linalg.eigh(self.covariance[np.ix_(present, present)])
        normals = directions[:, variances < 1]
        if not normals.size:
            return None
        weighted = normals * self.uncertainty[present, None] ** 2
        return weighted @ np.linalg.solve(normals.T @ weighted, normals.T)

    def excess(self, cleaned: np.ndarray) -> np.ndarray:
        """The smallest correction to subtract from ``cleaned`` so that the relations hold in it."""
        result = np.zeros(cleaned.shape)
        if not len(self.leads) or self._projection(np.arange(len(self.leads))) is None:
            return result
        scaled = cleaned[self.leads] / self.tolerance[:, None]
        known = np.isfinite(scaled)
        waiting = np.ones(known.shape[1], bool)
        complete = known.all(axis=0)
        for turn in range(_MOST_GAP_PATTERNS):
            pattern = known[:, waiting.argmax()] if turn else np.ones(len(known), bool)
            columns = (known == pattern[:, None]).all(axis=0) if turn else complete
            present = np.flatnonzero(pattern)
            projection = self._projection(present) if len(present) > 1 else None
            if projection is not None:
                change = projection @ scaled[present][:, columns]
                if np.abs(change).max(initial=0) > 1e-7:  # Copies of a lead stay exact copies.
                    change *= self.tolerance[present, None]
                    result[np.ix_(self.leads[present], columns)] = change
            waiting &= ~columns
            if not waiting.any():
                break
        return result


def _parts(total: int, longest: int) -> list[slice]:
    edges = np.linspace(0, total, -(-total // longest) + 1).astype(int).tolist()
    return list(map(slice, edges[:-1], edges[1:]))


def enforce(
    leads: Sequence[Any], fs: float, cleaned: Sequence[Any], std: Sequence[Any] | None
) -> None:
    """Make the relations between ``leads`` hold in ``cleaned``. All need only be sliceable."""
    earlier = None
    for place in _parts(len(leads[0]), max(_VALUES_AT_ONCE // len(leads), 16 * len(leads))):
        raw, slab = (np.array([lead[place] for lead in each], float) for each in (leads, cleaned))
        excess = np.empty(slab.shape)
        for block in _parts(slab.shape[1], max(int(_BLOCK_SECONDS * fs), 16 * len(leads))):
            relations = Relations(raw[:, block], slab[:, block])
            excess[:, block] = relations.excess(slab[:, block])
            if earlier is not None:
                seam = slice(block.start, min(block.start + int(fs), block.stop))
                before = earlier.excess(slab[:, seam])
                excess[:, seam] = windows.blend(before.T, excess[:, seam].T).T
            earlier = relations
        for index in np.flatnonzero(excess.any(axis=1)).tolist():
            cleaned[index][place] = slab[index] - excess[index]
            if std is not None:
                std[index][place] = np.maximum(std[index][place], np.abs(excess[index]))
