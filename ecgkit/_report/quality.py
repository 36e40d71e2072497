"""Which stretches of a lead are too noisy, clipped or missing to trust."""

import numpy as np

from ecgkit import filters
from ecgkit._denoise import artefacts
from ecgkit._files import integers
from ecgkit._files.channels import BLOCK, Channel

SECONDS = 2  # The length of each judged stretch.
STATES = ("usable", "noisy", "clipped", "missing")  # From best to worst.
COLOURS = ("#BBDDCC", "#E69F00", "#CC3311", "#555555")
MEANINGS = (
    "no fault found",
    "too noisy: more was removed than kept, or a swing dwarfs the beats",
    "clipped: the recorder hit its limit",
    "missing or flat",
)


def _judge_block(
    raw: np.ndarray, cleaned: np.ndarray, fs: float, edges: np.ndarray, rails: tuple[float, float]
) -> np.ndarray:
    def anywhere(mask: np.ndarray) -> np.ndarray:
        return np.logical_or.reduceat(mask, edges)

    dead = ~np.isfinite(raw) | artefacts.covered(artefacts.held(raw, fs), len(raw))
    if dead.all():
        return np.full(len(edges), STATES.index("missing"))
    railed = np.zeros(len(raw), bool)
    # A rounded peak repeats its value twice or so. A rail holds it for longer.
    for start, stop in artefacts.runs(np.isin(raw, rails)):
        railed[start:stop] = stop - start >= max(3, 0.012 * fs)

    bridged, kept = raw.copy(), np.nan_to_num(cleaned)
    artefacts.bridge(bridged, dead, fs)
    wild = artefacts.covered(artefacts.swings(bridged, dead, fs), len(raw))
    # Wander and hum come off cleanly. It is noise in the heart's own band that leaves doubt.
    removed = (
        filters.butterworth(bridged - kept, fs, low=1, high=min(30, 0.4 * fs), order=4) * ~dead
    )
    noisy = np.add.reduceat(removed**2, edges) > np.add.reduceat(kept**2, edges)
    missing = np.add.reduceat(dead, edges, dtype=int) > 0.05 * fs
    return np.select([anywhere(railed), missing, noisy | anywhere(wild)], [2, 3, 1], 0)


def judge(raw: Channel, cleaned: Channel) -> np.ndarray:
    """An index into ``STATES`` for each stretch."""
    length, extent = len(raw.samples), integers.extent(raw)
    rails = extent.low, extent.high
    count = max(1, round(length / (SECONDS * raw.fs)))
    edges = np.append(np.round(np.arange(count) * SECONDS * raw.fs).astype(int), length)
    states = []
    for group in np.array_split(np.arange(count), 1 + length // BLOCK):
        span = slice(edges[group[0]], edges[group[-1] + 1])
        pair = (np.asarray(channel.samples[span], float) for channel in (raw, cleaned))
        states.append(
            _judge_block(next(pair), next(pair), raw.fs, edges[group] - span.start, rails)
        )
    return np.concatenate(states)
