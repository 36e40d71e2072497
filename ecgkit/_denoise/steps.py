"""All that happens to one piece of one lead. ``denoise`` and ``Stream`` both run this."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ecgkit._denoise import artefacts, bursts, rates, spectra, spikes, tones
from ecgkit._denoise.methods import Cleaner


class Piece(NamedTuple):
    cleaned: np.ndarray
    held: np.ndarray  # The (start, stop) of each stretch that came out flat.
    doubts: np.ndarray | None  # Samples x (std, no heartbeat), if asked for.


def _at_working_rate(
    lead: np.ndarray,
    dead: np.ndarray,
    fs: float,
    slowed: int,
    mains: spectra.Bands,
    method: Cleaner,
    with_doubts: bool,
) -> tuple[np.ndarray, np.ndarray | None]:
    tamed = bursts.tame(lead, ~dead, fs)
    moments = artefacts.swings(lead, dead, fs)
    contents = artefacts.lift_out(lead, moments, fs) if moments else []
    live = ~(dead | artefacts.covered(moments, len(lead)))
    if moments:
        lead -= lead.mean()
    hum = tones.find(lead, live, fs, mains)
    if hum is not None:
        lead -= hum

    method_fs = fs if method.learned else fs * slowed
    estimate = method.estimate(lead, method_fs, with_doubts).reshape(len(lead), -1)
    cleaned, doubts = estimate[:, 0], None
    if with_doubts:
        doubts = estimate[:, 1:] if method.learned else np.tile([np.nan, 0], (len(lead), 1))
        unseen = artefacts.unseen_error(cleaned[live]) if moments else 0
        for (start, stop), content in zip(moments, contents, strict=True):
            doubts[start:stop, 0] += np.maximum(artefacts.size(content, fs), unseen)
        if tamed:
            doubts[:, 0] = np.hypot(doubts[:, 0], tamed.error)
            doubts[:, 1] = np.maximum(doubts[:, 1], tamed.hidden * method.learned)
    for (start, stop), content in zip(moments, contents, strict=True):
        cleaned[start:stop] += content
    return (cleaned + tamed.kept_back if tamed else cleaned), doubts


def clean(
    samples: np.ndarray,
    fs: float,
    method: Cleaner,
    slowed: int = 1,
    *,
    with_doubts: bool = False,
    held_at_end: float = artefacts.HELD_SECONDS,
) -> Piece:
    """Clean ``samples`` as if they were played ``slowed`` times slower.

    A value repeated up to the last sample counts as held after ``held_at_end`` seconds.
    """
    lead = samples.astype(np.float64)
    missing = ~np.isfinite(lead)
    held = artefacts.held(lead, fs, held_at_end)
    is_held = artefacts.covered(held, len(lead))
    dead = missing | is_held
    if dead.all():
        unknown = np.tile([np.inf if method.has_std else np.nan, 0], (len(lead), 1))
        unknown[missing, 0] = np.nan
        return Piece(np.where(missing, np.nan, 0.0), held, unknown if with_doubts else None)
    mains, played_fs = spectra.mains_bands(fs, slowed), fs / slowed
    if dead.any():
        artefacts.bridge(lead, dead, played_fs)

    # Much of the work is in float32, which must never see the offset or the unit.
    lead -= lead.mean()
    unit = np.ptp(lead) or 1.0
    lead /= unit
    paced = spikes.lift_out(lead, fs) if method.learned and slowed == 1 else None

    by = min(rates.ratio(played_fs, method.highest_fs), Fraction(1))
    working = rates.convert(lead, by)
    unused = rates.nearest(dead, by, len(working))
    cleaned, doubts = _at_working_rate(
        working, unused, played_fs * by, slowed, mains, method, with_doubts
    )
    cleaned = rates.restore(cleaned, by, len(lead))
    if doubts is not None:
        doubts = rates.nearest(doubts, 1 / by, len(lead))
        if len(held):
            doubts[is_held, 0] += artefacts.unseen_error(cleaned[~dead])
        doubts[:, 0] *= unit
        doubts[missing] = np.nan, 0
    if paced:
        cleaned[paced[0]] += paced[1]
    cleaned = cleaned * unit
    for start, stop in held:
        cleaned[start:stop] = np.median(cleaned[start:stop]) if stop - start < 2 * fs else 0
    cleaned[missing] = np.nan
    return Piece(cleaned, held, doubts)
