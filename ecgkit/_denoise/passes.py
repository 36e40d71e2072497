"""Cleans each window twice, and keeps whichever result removed less.

Both passes remove the noise. Either may also erase a wave, but seldom the same one.
"""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ecgkit._denoise import derived_leads, fallback, features, restoration, running, windows
from ecgkit._denoise.bands import HEART_BAND, band_pass
from ecgkit._denoise.estimate import Estimate
from ecgkit._denoise.network import CLEANED, LOG_ERROR, NO_HEARTBEAT, Network, threads

REMOVAL_SECONDS = 0.3
NEGLIGIBLE = 0.03  # A first pass stands if it never removes more than this fraction of the RMS.
_FLAT = 1e-5  # A lead with less than this fraction of its usual scale has no signal in a window.


def _removed_power(inputs: np.ndarray, outputs: np.ndarray, fs: float) -> np.ndarray:
    removed = band_pass(inputs[..., 0] - outputs[..., CLEANED], fs, *HEART_BAND)
    return running.power(removed, REMOVAL_SECONDS, fs)


def _two_passes(network: Network, inputs: np.ndarray) -> np.ndarray:
    """The network's outputs for leads x samples x channels.

    The first pass cleans each lead alone. The second cleans the negated leads together, so that
    clean ones help noisy ones, but it takes a wave that only one lead shows for noise. It
    runs the second network, if the model has one.
    """
    first = network.each_alone(inputs)
    by_first = _removed_power(inputs, first, network.settings.fs)
    if by_first.max() < NEGLIGIBLE**2:
        return first
    second = (network.second or network).together(-inputs)
    second[..., CLEANED] *= -1
    by_second = _removed_power(inputs, second, network.settings.fs)
    weight = running.per_sample(1 / (1 + (by_second / by_first) ** 2))
    combined = first + weight[..., None] * (second - first)
    # If either finds no heartbeat, the input is kept, which removes least of all.
    combined[..., NO_HEARTBEAT:] = np.maximum(first, second)[..., NO_HEARTBEAT:]
    return combined


def _clean_together(network: Network, inputs: np.ndarray, with_uncertainty: bool) -> list[Estimate]:
    """Clean one window of leads x samples x channels, in the network's own scale."""
    settings, highpassed = network.settings, np.ascontiguousarray(inputs[..., 0])
    basis = derived_leads.basis(highpassed)
    inputs, estimates = inputs[basis.leads], []
    for given, output in zip(inputs, _two_passes(network, inputs), strict=True):
        estimate = Estimate(output[:, CLEANED].copy(), faded=np.zeros(len(given), np.float32))
        estimates.append(estimate)
        if with_uncertainty:
            estimate.no_heartbeat, estimate.unfamiliar = np.zeros((2, len(given)), np.float32)
            if settings.std_factor is not None:
                estimate.std = np.exp(output[:, LOG_ERROR]) * settings.std_factor
        logit = output[:, NO_HEARTBEAT] if network.has_std else None
        fallback.apply(estimate, given[:, 0], logit, settings.fs)
        restoration.apply(estimate, given, settings.fs)
    return derived_leads.complete(basis, highpassed, estimates)


def _clean_window(
    network: Network, leads: np.ndarray, flat_below: np.ndarray, with_uncertainty: bool
) -> list[Estimate]:
    level = np.array([features.without_steep_drift(lead) for lead in leads])
    inputs, scales = features.prepare(level, network.settings.fs, network.settings.highpass_hz)
    # A flat lead is only rounding error, scaled up. The others must not listen to it.
    is_flat = scales[:, 0] <= flat_below
    found: dict[int, Estimate] = {}
    for group in filter(len, [np.flatnonzero(~is_flat), *np.flatnonzero(is_flat)[:, None]]):
        estimates = _clean_together(network, inputs[group], with_uncertainty)
        found.update(zip(group, estimates, strict=True))
    return [found[lead].scaled(scale) for lead, scale in enumerate(scales[:, 0])]


def clean(
    network: Network, leads: Sequence[np.ndarray], with_uncertainty: bool = True
) -> list[Estimate]:
    """Clean equally long, finite leads that are sampled at the network's rate."""
    count, settings = len(leads[0]), network.settings
    padded = np.pad(leads, ((0, 0), (0, -count % features.BLOCK)), mode="symmetric")
    places = windows.spans(padded.shape[1], settings.window, settings.overlap, features.BLOCK)
    flat_below = _FLAT * np.ptp(padded[:, :: features.BLOCK], axis=1)

    def clean_at(place: slice) -> list[Estimate]:
        return _clean_window(network, padded[:, place], flat_below, with_uncertainty)

    joined: list[dict[str, np.ndarray]] = [
        defaultdict(lambda: np.empty(padded.shape[1])) for _ in leads
    ]
    filled = 0
    with ThreadPoolExecutor(threads()) as pool:
        done = pool.map(clean_at, places) if len(places) > 1 else map(clean_at, places)
        for pieces, place in zip(done, places, strict=True):
            for arrays, piece in zip(joined, pieces, strict=True):
                for name, values in piece.arrays().items():
                    windows.put(arrays[name], values, place, filled)
            filled = place.stop
    return [Estimate(**arrays).map(lambda values: values[:count]) for arrays in joined]
