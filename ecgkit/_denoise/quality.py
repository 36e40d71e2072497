"""Signal quality: which segments of a lead are noisy, clipped, missing or have no heartbeat."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgkit import filters
from ecgkit._denoise import artefacts

_BLOCK = 2**20  # Samples that are held in memory at once.
SECONDS = 2  # The length of each assessed segment.
# The largest RMS of std in a usable segment, as a fraction of the QRS amplitude. At this value, two
# std are about half a P wave.
LARGEST_ERROR = 0.025
STATES = ("usable", "noisy", "clipped", "missing", "no heartbeat")  # Later states take priority.
USABLE, NOISY, CLIPPED, MISSING, NO_HEARTBEAT = range(len(STATES))
COLOURS = ("#BBDDCC", "#E69F00", "#CC3311", "#555555", "#882299")


@dataclass(frozen=True)
class Uncertainty:
    """A method's per-sample uncertainty, as in ``Estimate``. The arrays may be on disk."""

    std: Any = None
    no_heartbeat: Any = None

    def meanings(self) -> list[str]:
        """A description of each state that this method can give, in the order of ``STATES``."""
        noisy = (
            "too noisy: more was removed than kept, or a transient dwarfs the beats"
            if self.std is None
            else f"uncertain: the error may exceed {percent(LARGEST_ERROR)} of the QRS amplitude"
        )
        common = ["no fault found", noisy, "clipped: the recorder hit its limit", "missing or flat"]
        beatless = "no heartbeat found: the output is only band-passed"
        return common if self.no_heartbeat is None else [*common, beatless]


def fractions(states: np.ndarray) -> np.ndarray:
    return np.bincount(states, minlength=len(STATES)) / len(states)


def percent(fraction: float) -> str:
    """Format a fraction as a percentage, without rounding it to 0 or 100 %."""
    if 0 < fraction < 0.001:
        return "under 0.1 %"
    return "over 99.9 %" if 0.999 < fraction < 1 - 1e-9 else f"{round(100 * fraction, 1):g} %"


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
    # A quantised peak may repeat its value once or twice. Clipping holds it for longer.
    for start, stop in artefacts.runs(np.isin(raw, rails)):
        railed[start:stop] = stop - start >= max(3, 0.012 * fs)
    return railed


def relative_error(
    kept: np.ndarray, std: np.ndarray, edges: np.ndarray, beating: np.ndarray
) -> np.ndarray:
    """Each segment's RMS of ``std``, over the typical amplitude of the ``beating`` segments.

    Where the output stays below that amplitude for two segments, their own amplitude is used: an
    error that is small beside the beats may be all that a pause contains.
    """
    power = np.add.reduceat(np.where(np.isnan(std), 0, std) ** 2, edges)
    error = np.sqrt(power / np.diff(edges, append=len(std)))
    amplitudes = np.maximum.reduceat(kept, edges) - np.minimum.reduceat(kept, edges)
    typical = np.median(amplitudes[beating] if beating.any() else amplitudes)
    pairs = np.maximum(amplitudes[:-1], amplitudes[1:])
    local = np.minimum(np.append(pairs, typical), np.append(typical, pairs)).clip(max=typical)
    return np.divide(error, local, out=np.full(len(edges), np.inf), where=local > 0)


def _noisy_by_removal(
    raw: np.ndarray, kept: np.ndarray, dead: np.ndarray, fs: float, edges: np.ndarray
) -> np.ndarray:
    """Which segments are noisy, by how much was removed. For methods that give no ``std``."""
    bridged = raw.copy()
    artefacts.bridge(bridged, dead, fs)
    transient = artefacts.covered(artefacts.transients(bridged, dead, fs), len(raw))
    # Baseline wander and powerline interference are removed reliably, so only noise in the ECG's
    # own band counts.
    removed = (
        filters.butterworth(bridged - kept, fs, low=1, high=min(30, 0.4 * fs), order=4) * ~dead
    )
    noisy = np.add.reduceat(removed**2, edges) > np.add.reduceat(kept**2, edges)
    return noisy | np.logical_or.reduceat(transient, edges)


def _assess_block(
    lead: Any,
    cleaned: Any,
    fs: float,
    uncertainty: Uncertainty,
    bounds: np.ndarray,
    rails: tuple[float, float],
) -> np.ndarray:
    edges = bounds[:-1] - bounds[0]

    def part(samples: Any) -> np.ndarray:
        return np.asarray(samples[bounds[0] : bounds[-1]], float)

    def seconds_of(mask: np.ndarray) -> np.ndarray:
        return np.add.reduceat(mask, edges, dtype=int) / fs

    raw, kept = part(lead), np.nan_to_num(part(cleaned))
    dead = ~np.isfinite(raw) | artefacts.covered(artefacts.flatlines(raw, fs), len(raw))
    if dead.all():
        return np.full(len(edges), MISSING)
    missing, beatless = seconds_of(dead) > 0.05, np.zeros(len(edges), bool)
    if uncertainty.no_heartbeat is not None:
        beatless = seconds_of((part(uncertainty.no_heartbeat) > 0.5) & ~dead) > 0.25
    if uncertainty.std is None:
        noisy = _noisy_by_removal(raw, kept, dead, fs, edges)
    else:
        noisy = (
            relative_error(kept, part(uncertainty.std), edges, ~missing & ~beatless) > LARGEST_ERROR
        )
    clipped = seconds_of(_railed(raw, fs, rails)) > 0
    return np.select([beatless, clipped, missing, noisy], [NO_HEARTBEAT, CLIPPED, MISSING, NOISY])


def assess(raw: Any, cleaned: Any, fs: float, uncertainty: Uncertainty) -> np.ndarray:
    """The signal quality of each segment, as an index into ``STATES``."""
    length = len(raw)
    count = max(1, round(length / (SECONDS * fs)))
    edges = np.append(np.round(np.arange(count) * SECONDS * fs).astype(int), length)
    groups = np.array_split(np.arange(count), 1 + length // _BLOCK)
    rails = _rails(raw)
    return np.concatenate(
        [
            _assess_block(raw, cleaned, fs, uncertainty, edges[g[0] : g[-1] + 2], rails)
            for g in groups
        ]
    )


judge, shares = assess, fractions  # The names under which _jobs/job.py calls them.
