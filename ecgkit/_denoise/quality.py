"""Which stretches of a lead are too noisy, clipped, missing or without a heartbeat."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgkit import filters
from ecgkit._denoise import artefacts

_BLOCK = 2**20  # Samples that are held in memory at once.
SECONDS = 2  # The length of each judged stretch.
# The RMS of std over a stretch, in QRS heights. The band of two std then reaches half a P wave.
LARGEST_ERROR = 0.025
STATES = ("usable", "noisy", "clipped", "missing", "no heartbeat")  # A later one hides an earlier.
USABLE, NOISY, CLIPPED, MISSING, NO_HEARTBEAT = range(len(STATES))
COLOURS = ("#BBDDCC", "#E69F00", "#CC3311", "#555555", "#882299")


@dataclass(frozen=True)
class Doubts:
    """What a method says of each sample of its output, if it says anything."""

    std: Any = None
    no_heartbeat: Any = None

    def meanings(self) -> list[str]:
        """Of the states that this method can give, in their order."""
        noisy = (
            "too noisy: more was removed than kept, or a swing dwarfs the beats"
            if self.std is None
            else f"uncertain: the likely error is over {percent(LARGEST_ERROR)} of the QRS height"
        )
        common = ["no fault found", noisy, "clipped: the recorder hit its limit", "missing or flat"]
        silent = "no heartbeat found: the output is only band-passed"
        return common if self.no_heartbeat is None else [*common, silent]


def shares(states: np.ndarray) -> np.ndarray:
    return np.bincount(states, minlength=len(STATES)) / len(states)


def percent(share: float) -> str:
    """Never rounded to none or to all."""
    if 0 < share < 0.001:
        return "under 0.1 %"
    return "over 99.9 %" if 0.999 < share < 1 - 1e-9 else f"{round(100 * share, 1):g} %"


def _rails(raw: Any) -> tuple[float, float]:
    """The lead's lowest and highest finite value."""
    low, high = np.inf, -np.inf
    for start in range(0, len(raw), _BLOCK):
        block = np.asarray(raw[start : start + _BLOCK], float)
        block = block[np.isfinite(block)]
        low, high = block.min(initial=low), block.max(initial=high)
    return low, high


def _railed(raw: np.ndarray, fs: float, rails: tuple[float, float]) -> np.ndarray:
    railed = np.zeros(len(raw), bool)
    # A rounded peak repeats its value twice or so. A rail holds it for longer.
    for start, stop in artefacts.runs(np.isin(raw, rails)):
        railed[start:stop] = stop - start >= max(3, 0.012 * fs)
    return railed


def relative_error(
    kept: np.ndarray, std: np.ndarray, edges: np.ndarray, beating: np.ndarray
) -> np.ndarray:
    """Each stretch's RMS of ``std``, over the usual height of the ``beating`` stretches.

    Where the output stays lower than that for two stretches, its own height counts: an error that
    is small beside the other beats may be all there is in a pause.
    """
    power = np.add.reduceat(np.where(np.isnan(std), 0, std) ** 2, edges)
    error = np.sqrt(power / np.diff(edges, append=len(std)))
    heights = np.maximum.reduceat(kept, edges) - np.minimum.reduceat(kept, edges)
    usual = np.median(heights[beating] if beating.any() else heights)
    pairs = np.maximum(heights[:-1], heights[1:])
    local = np.minimum(np.append(pairs, usual), np.append(usual, pairs)).clip(max=usual)
    return np.divide(error, local, out=np.full(len(edges), np.inf), where=local > 0)


def _noisy_by_removal(
    raw: np.ndarray, kept: np.ndarray, dead: np.ndarray, fs: float, edges: np.ndarray
) -> np.ndarray:
    """For a method that does not state its error."""
    bridged = raw.copy()
    artefacts.bridge(bridged, dead, fs)
    wild = artefacts.covered(artefacts.swings(bridged, dead, fs), len(raw))
    # Wander and hum come off cleanly. It is noise in the heart's own band that leaves doubt.
    removed = (
        filters.butterworth(bridged - kept, fs, low=1, high=min(30, 0.4 * fs), order=4) * ~dead
    )
    noisy = np.add.reduceat(removed**2, edges) > np.add.reduceat(kept**2, edges)
    return noisy | np.logical_or.reduceat(wild, edges)


def _judge_block(
    lead: Any,
    cleaned: Any,
    fs: float,
    doubts: Doubts,
    bounds: np.ndarray,
    rails: tuple[float, float],
) -> np.ndarray:
    edges = bounds[:-1] - bounds[0]

    def part(samples: Any) -> np.ndarray:
        return np.asarray(samples[bounds[0] : bounds[-1]], float)

    def seconds_of(mask: np.ndarray) -> np.ndarray:
        return np.add.reduceat(mask, edges, dtype=int) / fs

    raw, kept = part(lead), np.nan_to_num(part(cleaned))
    dead = ~np.isfinite(raw) | artefacts.covered(artefacts.held(raw, fs), len(raw))
    if dead.all():
        return np.full(len(edges), MISSING)
    missing, silent = seconds_of(dead) > 0.05, np.zeros(len(edges), bool)
    if doubts.no_heartbeat is not None:
        silent = seconds_of((part(doubts.no_heartbeat) > 0.5) & ~dead) > 0.25
    if doubts.std is None:
        noisy = _noisy_by_removal(raw, kept, dead, fs, edges)
    else:
        noisy = relative_error(kept, part(doubts.std), edges, ~missing & ~silent) > LARGEST_ERROR
    clipped = seconds_of(_railed(raw, fs, rails)) > 0
    return np.select([silent, clipped, missing, noisy], [NO_HEARTBEAT, CLIPPED, MISSING, NOISY])


def judge(raw: Any, cleaned: Any, fs: float, doubts: Doubts) -> np.ndarray:
    """An index into ``STATES`` for each stretch."""
    length = len(raw)
    count = max(1, round(length / (SECONDS * fs)))
    edges = np.append(np.round(np.arange(count) * SECONDS * fs).astype(int), length)
    groups = np.array_split(np.arange(count), 1 + length // _BLOCK)
    rails = _rails(raw)
    return np.concatenate(
        [_judge_block(raw, cleaned, fs, doubts, edges[g[0] : g[-1] + 2], rails) for g in groups]
    )
