"""The cleaning steps for one chunk of one lead, shared by ``denoise`` and ``Stream``."""

from fractions import Fraction
from typing import NamedTuple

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


class CleanedChunk(NamedTuple):
    estimate: Estimate
    flatlines: np.ndarray  # The (start, stop) of each segment in which the input was constant.


def _band_between(lead: np.ndarray, fs: float, low: float, high: float) -> np.ndarray:
    """What a high-pass at ``low`` Hz keeps and one at ``high`` Hz removes."""
    padded = np.pad(lead, (0, next_fast_len(len(lead), real=True) - len(lead)), "symmetric")
    gain = highpass_gain(len(padded), fs, low) - highpass_gain(len(padded), fs, high)
    return idct(dct(padded) * gain)[: len(lead)]


def _at_working_rate(
    lead: np.ndarray,
    dead: np.ndarray,
    fs: float,
    slowdown: int,
    mains: spectral_lines.Bands,
    method: Cleaner,
    with_uncertainty: bool,
) -> Estimate:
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
    result = method.estimate(lead, method_fs, with_uncertainty)
    if result.std is not None and transients:
        hidden_std = artefacts.hidden_beat_std(result.cleaned[live])
        for (start, stop), content in zip(transients, contents, strict=True):
            result.std[start:stop] += np.maximum(artefacts.running_rms(content, fs), hidden_std)
    if method.highpass < method.own_highpass:
        result.cleaned += _band_between(lead, method_fs, method.highpass, method.own_highpass)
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
    result = Estimate(np.where(missing, np.nan, 0.0))
    if with_uncertainty and method.has_std:
        result.std = np.where(missing, np.nan, np.inf)
    if with_uncertainty and method.learned:
        result.no_heartbeat = np.zeros(len(missing))
    return result


def clean(
    samples: np.ndarray,
    fs: float,
    method: Cleaner,
    slowdown: int = 1,
    *,
    with_uncertainty: bool = False,
    flat_at_end: float = artefacts.FLATLINE_SECONDS,
) -> CleanedChunk:
    """Clean ``samples`` as if they were played ``slowdown`` times slower.

    A value repeated up to the last sample counts as a flatline after ``flat_at_end`` seconds.
    """
    lead = samples.astype(np.float64)
    missing = ~np.isfinite(lead)
    flatlines = artefacts.flatlines(lead, fs, flat_at_end)
    flat = artefacts.covered(flatlines, len(lead))
    dead = missing | flat
    if dead.all():
        return CleanedChunk(_without_signal(missing, method, with_uncertainty), flatlines)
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
    result = _at_working_rate(
        working, working_dead, played_fs * by, slowdown, mains, method, with_uncertainty
    )
    result = resampling.restore_estimate(result, by, len(lead))
    if result.std is not None:
        if len(flatlines):
            result.std[flat] += artefacts.hidden_beat_std(result.cleaned[~dead])
        result.std *= unit
        result.std[missing] = np.nan
    if result.no_heartbeat is not None:
        result.no_heartbeat[missing] = 0
    if spikes:
        result.cleaned[spikes.places] += spikes.values
    cleaned = result.cleaned = result.cleaned * unit
    for start, stop in flatlines:
        cleaned[start:stop] = np.median(cleaned[start:stop]) if stop - start < 2 * fs else 0
    cleaned[missing] = np.nan
    return CleanedChunk(result, flatlines)
