"""The cleaning steps for one chunk of a recording, shared by ``denoise`` and ``Stream``.

Each lead is prepared alone, the method gets all prepared leads together, and each lead is then
restored alone. So a lead's steps are a generator, which pauses once: it yields the prepared lead,
and is sent the method's estimate.
"""

from collections.abc import Generator, Iterable
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.fft import dct, idct, next_fast_len

from ecgkit._denoise import (
    artefacts,
    pacing_spikes,
    resampling,
    scanner_bursts,
    spectral_lines,
    tones,
)
from ecgkit._denoise.estimate import Estimate
from ecgkit._denoise.features import highpass_gain
from ecgkit._denoise.methods import Cleaner

_Result = TypeVar("_Result")
_Steps = Generator[tuple[np.ndarray, float], Estimate, _Result]


class CleanedChunk(NamedTuple):
    estimate: Estimate
    flatlines: np.ndarray  # The (start, stop) of each segment in which the input was constant.


def _slow_part(lead: np.ndarray, cleaned: np.ndarray, fs: float, method: Cleaner) -> np.ndarray:
    """What to add to ``cleaned`` to lower its high-pass from the method's own to the one asked for.

    Below its own cutoff the method then removes nothing, not even what it took for wander.
    """
    count = next_fast_len(len(lead), real=True)
    before, after = dct(np.pad([lead, cleaned], ((0, 0), (0, count - len(lead))), "symmetric"))
    wanted, own = (highpass_gain(count, fs, hz) for hz in (method.highpass, method.own_highpass))
    below = 1 / (1 + (np.arange(count) * fs / (2 * count) / (1.2 * method.own_highpass)) ** 16)
    return idct((wanted - own) * before + below * (own * before - after))[: len(lead)]


def _at_working_rate(
    lead: np.ndarray,
    dead: np.ndarray,
    fs: float,
    slowdown: int,
    mains: spectral_lines.Bands,
    method: Cleaner,
) -> _Steps[Estimate]:
    """Take out bursts, transients and tones, run the method, and restore what may be ECG."""
    bursts = scanner_bursts.suppress(lead, ~dead, fs)
    transients = artefacts.transients(lead, dead, fs)
    contents = artefacts.extract(lead, transients, fs) if transients else []
    live = ~(dead | artefacts.covered(transients, len(lead)))
    if transients:
        lead -= lead.mean()
    interference = tones.find(lead, live, fs, mains)
    if interference is not None:
        lead -= interference

    method_fs = fs if method.learned else fs * slowdown
    result = yield lead, method_fs
    if result.std is not None and transients:
        hidden_std = artefacts.hidden_beat_std(result.cleaned[live])
        for (start, stop), content in zip(transients, contents, strict=True):
            result.std[start:stop] += np.maximum(artefacts.running_rms(content, fs), hidden_std)
    if method.highpass < method.own_highpass:
        result.cleaned += _slow_part(lead, result.cleaned, method_fs, method)
    for (start, stop), content in zip(transients, contents, strict=True):
        result.cleaned[start:stop] += content
    if bursts:
        result.cleaned = result.cleaned + bursts.bypassed
        if result.std is not None:
            result.std = np.hypot(result.std, bursts.std)
        if result.no_heartbeat is not None:
            result.no_heartbeat = np.maximum(result.no_heartbeat, bursts.no_heartbeat)
    return result


def _without_signal(missing: np.ndarray, method: Cleaner, with_uncertainty: bool) -> Estimate:
    """The result for a chunk that is missing or flat throughout."""
    result = Estimate(np.zeros(len(missing)))
    if with_uncertainty and method.has_std:
        result.std = np.where(missing, np.nan, np.inf)
    if with_uncertainty and method.learned:
        result.no_heartbeat, result.unfamiliar = np.zeros((2, len(missing)))
    return result


def _with_signal(
    lead: np.ndarray,
    missing: np.ndarray,
    flat: np.ndarray,
    fs: float,
    method: Cleaner,
    slowdown: int,
) -> _Steps[Estimate]:
    """Bridge the gaps, normalise, lift out pacing spikes and resample; then clean, and undo it."""
    dead = missing | flat
    mains, played_fs = spectral_lines.mains_bands(fs, slowdown), fs / slowdown
    if dead.any():
        artefacts.bridge(lead, dead, played_fs)

    # Much of the work is in float32, which a large offset or an extreme unit would overwhelm.
    lead -= lead.mean()
    unit = np.ptp(lead) or 1.0
    lead /= unit
    spikes = pacing_spikes.extract(lead, fs) if method.learned and slowdown == 1 else None

    by = min(resampling.ratio(played_fs, method.highest_fs), Fraction(1))
    working = resampling.convert(lead, by)
    working_dead = resampling.nearest(dead, by, len(working))
    result = yield from _at_working_rate(
        working, working_dead, played_fs * by, slowdown, mains, method
    )
    result = resampling.restore_estimate(result, by, len(lead))
    if result.std is not None:
        if flat.any():
            result.std[flat] += artefacts.hidden_beat_std(result.cleaned[~dead])
        result.std *= unit
        result.std[missing] = np.nan
    if result.no_heartbeat is not None:
        result.no_heartbeat[missing] = 0
    if spikes:
        pacing_spikes.restore(result.cleaned, spikes, fs)
    result.cleaned = result.cleaned * unit
    return result


def _lead_steps(
    samples: np.ndarray,
    fs: float,
    method: Cleaner,
    slowdown: int,
    with_uncertainty: bool,
    flat_at_end: float,
) -> _Steps[CleanedChunk]:
    lead = artefacts.without_fill_values(samples)
    flatlines = artefacts.flatlines(lead, fs, flat_at_end)
    pulses = [
        (slice(start, stop), lead[start:stop] - lead[start - 1])
        for start, stop in artefacts.lone_pulses(lead, flatlines, fs)
    ]
    missing, flat = ~np.isfinite(lead), artefacts.covered(flatlines, len(lead))
    for place, _ in pulses:
        flat[place] = True
    if (missing | flat).all():
        result = _without_signal(missing, method, with_uncertainty)
    else:
        result = yield from _with_signal(lead, missing, flat, fs, method, slowdown)
    cleaned = result.cleaned
    for start, stop in artefacts.runs(flat) if pulses else flatlines:
        cleaned[start:stop] = np.median(cleaned[start:stop]) if stop - start < 2 * fs else 0
    for place, pulse in pulses:
        cleaned[place] += pulse
    cleaned[missing] = np.nan
    return CleanedChunk(result, flatlines)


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

    A value repeated up to the last sample counts as a flatline after ``flat_at_end`` seconds.
    """
    results: dict[int, CleanedChunk] = {}
    paused, prepared = {}, []
    for index, lead in enumerate(leads):
        steps = _lead_steps(lead, fs, method, slowdown, with_uncertainty, flat_at_end)
        try:
            working, method_fs = next(steps)
        except StopIteration as done:  # It has no signal, and so needs no method.
            results[index] = done.value
        else:
            paused[index] = steps
            prepared.append(working)
    estimates = method.estimate(prepared, method_fs, with_uncertainty) if prepared else []
    for (index, steps), estimate in zip(paused.items(), estimates, strict=True):
        try:
            steps.send(estimate)
        except StopIteration as done:
            results[index] = done.value
    return [results[index] for index in sorted(results)]
