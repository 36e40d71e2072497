"""Linear relations between leads, such as I + III = II: found in the input, kept in the output."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgkit._denoise import windows

ROUNDINGS = 2.5  # How far a relation may be off, in the errors that rounding alone makes.
CLOSE = 0.005  # Or as a share of the cleaned leads: resampling hides the steps of rounding.
LOOSEST = 0.1  # The most, as such a share: in a very coarse recording anything is within rounding.
_BLOCK_SECONDS = 30
_VALUES_AT_ONCE = 2**22  # Many blocks are read together: each read from a file has its cost.
_MOST_GAP_PATTERNS = 64


def _rounding(raw: np.ndarray) -> np.ndarray:
    """The SD of each lead's rounding error, from the least step between its values."""
    steps = np.diff(np.sort(raw[:, :: raw.shape[1] // 2000 + 1]))
    return np.where(steps > 0, steps, steps.max(axis=1, keepdims=True)).min(axis=1) / np.sqrt(12)


class Relations:
    """Those that hold in a stretch of leads x samples."""

    def __init__(self, raw: np.ndarray, cleaned: np.ndarray) -> None:
        known = np.isfinite(raw)
        # Leads that are mostly missing would leave too few samples to judge the others by.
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
        sizes = cleaned.std(axis=1)
        self.slack = np.clip(ROUNDINGS * _rounding(raw), CLOSE * sizes, LOOSEST * sizes)
        self.covariance = np.cov(raw / self.slack[:, None])
        # A lead gives way in proportion to its likely error, which grows with the noise removed.
        self.doubt = ((raw - cleaned).std(axis=1) + 0.05 * sizes) / self.slack

    def _projection(self, present: np.ndarray) -> np.ndarray | None:
        """What to subtract, per unit of each present lead, so that their relations hold."""
        variances, directions = np.linalg.eigh(self.covariance[np.ix_(present, present)])
        normals = directions[:, variances < 1]
        if not normals.size:
            return None
        yielding = normals * self.doubt[present, None] ** 2
        return yielding @ np.linalg.solve(normals.T @ yielding, normals.T)

    def excess(self, cleaned: np.ndarray) -> np.ndarray:
        """The least change to take from ``cleaned`` that makes the relations hold in it."""
        result = np.zeros(cleaned.shape)
        if not len(self.leads) or self._projection(np.arange(len(self.leads))) is None:
            return result
        scaled = cleaned[self.leads] / self.slack[:, None]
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
                    change *= self.slack[present, None]
                    result[np.ix_(self.leads[present], columns)] = change
            waiting &= ~columns
            if not waiting.any():
                break
        return result


def _parts(total: int, longest: int) -> list[slice]:
    edges = np.linspace(0, total, -(-total // longest) + 1).astype(int).tolist()
    return list(map(slice, edges[:-1], edges[1:]))


def keep(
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
