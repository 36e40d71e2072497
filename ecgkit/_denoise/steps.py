"""The cleaning steps for one chunk of a recording, shared by ``denoise`` and ``Stream``.

Each lead is prepared alone, the method gets all prepared leads together, and each lead is then
restored alone.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ecgkit._denoise import (
    artefacts,
    pacing_spikes,
    resampling,
    running,
    scanner_bursts,
    spectral_lines,
    tones,
    transients,
)
from ecgkit._denoise.bands import band_pass
from ecgkit._denoise.estimate import Estimate
from ecgkit._denoise.methods import Cleaner

_WANDER_SECONDS = 2


class CleanedChunk(NamedTuple):
    estimate: Estimate
    flatlines: np.ndarray  # The (start, stop) of each segment in which the input was constant.


@dataclass(frozen=True)
class _Prepared:
    """A lead as the method gets it, and what was taken out of it or done to it."""

    samples: np.ndarray
    fs: float  # The rate at which the method takes it to be sampled.
    unit: float
    by: Fraction  # The ratio by which it was resampled.
    spikes: pacing_spikes.Spikes | None
    # These three are at the rate of ``samples``.
    bursts: scanner_bursts.Bursts | None
    transients: list[tuple[slice, np.ndarray]]
    live: np.ndarray  # False in gaps and transients.


def _prepare(
    lead: np.ndarray, dead: np.ndarray, fs: float, method: Cleaner, slowdown: int
) -> _Prepared:
    """Bridge the gaps and resample; take out pacing spikes, bursts, transients and tones."""
    played_fs = fs / slowdown
    artefacts.bridge(lead, dead, played_fs)
    # Much of the work is in float32, which a large offset or an extreme unit would overwhelm.
    lead -= lead.mean()
    unit = np.ptp(lead) or 1.0
    lead /= unit
    spikes = pacing_spikes.extract(lead, fs) if method.learned and slowdown == 1 else None

    by = min(resampling.ratio(played_fs, method.highest_fs), Fraction(1))
    lead, played_fs = resampling.convert(lead, by), played_fs * by
    live = ~resampling.nearest(dead, by, len(lead))
    bursts = scanner_bursts.suppress(lead, live, played_fs)
    large = transients.extract(lead, live, played_fs)
    for place, _ in large:
        live[place] = False
    interference = tones.find(lead, live, played_fs, spectral_lines.mains_bands(fs, slowdown))
    if interference is not None:
        lead -= interference
    method_fs = played_fs if method.learned else played_fs * slowdown
    return _Prepared(lead, method_fs, unit, by, spikes, bursts, large, live)


def _lower_highpass(result: Estimate, lead: np.ndarray, fs: float, method: Cleaner) -> None:
    """Lower the high-pass of ``result``, in place, from the method's own to the one asked for.

    Below its own cutoff the method then removes nothing, not even what it took for wander. How much
    of that is the heart's is unknown, so all of it counts as error.
    """
    wanted, own = (band_pass(lead, fs, hz) for hz in (method.highpass, method.own_highpass))
    below = band_pass(own - result.cleaned, fs, 0, 1.2 * method.own_highpass, order=16)
    slow = wanted - own + below
    result.cleaned += slow
    if result.std is not None:
        result.wander = running.rms(slow, _WANDER_SECONDS, fs)
        result.std = np.hypot(result.std, result.wander)


def _restore(
    result: Estimate, lead: _Prepared, flat: np.ndarray, fs: float, method: Cleaner
) -> Estimate:
    """Put back what may be ECG, and return to the input's rate and unit."""
    hidden_std = 0.0
    if result.std is not None and (flat.any() or lead.transients):
        hidden_std = artefacts.hidden_beat_std(result.cleaned[lead.live])
    if method.highpass < method.own_highpass:
        _lower_highpass(result, lead.samples, lead.fs, method)
    for place, content in lead.transients:
        result.cleaned[place] += content
        if result.std is not None:
            result.std[place] += np.maximum(running.rms(content, 0.2, lead.fs), hidden_std)
    if lead.bursts:
        result.cleaned += lead.bursts.bypassed
        if result.std is not None:
            result.std = np.hypot(result.std, lead.bursts.std)
        if result.no_heartbeat is not None:
            result.no_heartbeat = np.maximum(result.no_heartbeat, lead.bursts.no_heartbeat)

    result = resampling.restore_estimate(result, lead.by, len(flat))
    if result.std is not None:
        result.std[flat] += hidden_std
    if lead.spikes:
        pacing_spikes.restore(result, lead.spikes, fs)
    return result.scaled(lead.unit)


def _without_signal(length: int, method: Cleaner, with_uncertainty: bool) -> Estimate:
    """The result for a chunk that is missing or flat throughout."""
    result = Estimate(np.zeros(length))
    if with_uncertainty and method.has_std:
        result.std = np.full(length, np.inf)
    if with_uncertainty and method.learned:
        result.no_heartbeat, result.unfamiliar = np.zeros((2, length))
    return result


def _show_gaps(result: Estimate, gaps: artefacts.Gaps, fs: float) -> None:
    """Make the flatlines flat again and the gaps NaN, in place."""
    cleaned = result.cleaned
    for start, stop in artefacts.runs(gaps.flat) if gaps.pulses else gaps.flatlines:
        cleaned[start:stop] = np.median(cleaned[start:stop]) if stop - start < 2 * fs else 0
    for place, pulse in gaps.pulses:
        cleaned[place] += pulse
    cleaned[gaps.missing] = np.nan
    if result.std is not None:
        result.std[gaps.missing] = np.nan


def clean(
    leads: Iterable[np.ndarray],
    fs: float,
    method: Cleaner,
    slowdown: int = 1,
    *,
    with_uncertainty: bool = False,
    flat_at_end: float = artefacts.FLATLINE_SECONDS,
) -> list[CleanedChunk]:
    """Clean equally long ``leads`` as if they were played ``slowdown`` times slower.

    They are float64, with NaN in their gaps. A value repeated up to the last sample counts as a
    flatline after ``flat_at_end`` seconds.
    """
    all_gaps, prepared = [], {}
    for index, samples in enumerate(leads):
        lead = samples.copy()
        all_gaps.append(gaps := artefacts.gaps(lead, fs, flat_at_end))
        if not (dead := gaps.missing | gaps.flat).all():
            prepared[index] = _prepare(lead, dead, fs, method, slowdown)

    estimates = {}
    if ready := [*prepared.values()]:
        found = method.estimate([lead.samples for lead in ready], ready[0].fs, with_uncertainty)
        estimates = dict(zip(prepared, found, strict=True))

    results = []
    for index, gaps in enumerate(all_gaps):
        if index in prepared:
            result = _restore(estimates[index], prepared[index], gaps.flat, fs, method)
        else:
            result = _without_signal(len(gaps.flat), method, with_uncertainty)
        _show_gaps(result, gaps, fs)
        results.append(CleanedChunk(result, gaps.flatlines))
    return results
