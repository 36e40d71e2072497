"""Where the network finds no heartbeat, its output fades to the filtered input.

Fibrillation and motion artefact look alike, and only beats that continue through the segment tell
them apart. Without beats the network cannot know what to remove, and a flat output would look like
asystole.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ecgkit._denoise import recurrence, running
from ecgkit._denoise.bands import band_pass
from ecgkit._denoise.estimate import Estimate
from ecgkit._denoise.running import STEP, per_sample, ramp

# Three criteria, each as the values at which the fade begins and at which it is complete:
PROBABILITY = (0.03, 0.15)  # The network's probability of "no heartbeat".
POWER_KEPT = (0.012, 0.004)  # The fraction of the input's 3-12 Hz power that the output keeps.
RELATIVE_POWER = (0.04, 0.015)  # The output's power, relative to its maximum in the window.
SECONDS = 5  # Power is averaged over this long, so that a shorter pause is still cleaned.
LOWPASS_HZ = 40
_SPIKE_SECONDS, _FLOOR_SECONDS = 0.03, 0.4
_STANDS_OUT = 12  # Power above the low-pass is kept from this many times its running median.
_CERTAIN = 0.97
_LOWEST_LOGIT = np.log(PROBABILITY[0] / (1 - PROBABILITY[0]))


class _Evidence(NamedTuple):
    """For each step, what speaks against the network's output."""

    fade: np.ndarray  # The weight of the filtered input, from 0 to 1.
    beatless: np.ndarray  # The probability of "no heartbeat".


def _qrs_power(signal: np.ndarray, fs: float) -> np.ndarray:
    """The power at about 3-12 Hz, from the differences between steps."""
    steps = running.by_step(signal)
    return running.rms(np.diff(steps, prepend=steps[0]), SECONDS, fs / STEP) ** 2


def _evidence(
    highpassed: np.ndarray, cleaned: np.ndarray, logit: np.ndarray | None, fs: float
) -> _Evidence | None:
    """None in the usual case, in which the output stands."""
    before, after = (_qrs_power(each, fs) for each in (highpassed, cleaned))
    kept = (after + 1e-12) / (before + 1e-12)
    relative = after / (after.max() + 1e-12)
    sure = logit is None or logit[STEP // 2 :: STEP].max() < _LOWEST_LOGIT
    if sure and kept.min() > POWER_KEPT[0] and relative.min() > RELATIVE_POWER[0]:
        return None
    silent = ramp(relative, RELATIVE_POWER) * ramp(kept, (0.6, 0.3))
    # The powers are means over several seconds, so the result applies to most of those.
    fade = beatless = maximum_filter1d(
        np.maximum(ramp(kept, POWER_KEPT), silent), round((SECONDS - 1) * fs / STEP)
    )
    if logit is not None:
        probability = (1 + np.tanh(logit[STEP // 2 :: STEP] / 2)) / 2
        probability = running.mean(probability, 1, fs / STEP)
        fade = np.maximum(fade, ramp(probability, PROBABILITY))
        beatless = np.maximum(beatless, probability)
    if not fade.any():
        return None
    return _Evidence(running.mean(fade, 0.5, fs / STEP), beatless)


def _filtered(highpassed: np.ndarray, fs: float) -> np.ndarray:
    """The input, low-passed except where a pacing spike or a sharp QRS stands out of the noise."""
    fast = band_pass(highpassed, fs, LOWPASS_HZ)
    power = running.rms(fast, _SPIKE_SECONDS, fs) ** 2
    floor = median_filter(
        power[STEP // 2 :: STEP], int(_FLOOR_SECONDS * fs / STEP) | 1, mode="mirror"
    )
    noise = _STANDS_OUT * floor.repeat(STEP) + 1e-20
    return highpassed - fast / (1 + np.minimum(power / noise, 1e3) ** 4)


def _has_beats(
    highpassed: np.ndarray, cleaned: np.ndarray, beatless: np.ndarray, fs: float
) -> np.ndarray:
    """For each step, from 0 to 1: whether beats are there, though the network does not know them.

    Repetition is not enough. Rhythmic motion repeats too, but the network removes all of it. So do
    pacing spikes during fibrillation, but there the network is certain.
    """
    centres = np.arange(STEP / 2, len(highpassed), STEP)
    whole, sharp = (
        recurrence.repeats(highpassed, fs, view, centres)
        for view in (recurrence.WHOLE, recurrence.SHARP)
    )
    before, after = (running.power(each, SECONDS, fs) for each in (highpassed, cleaned))
    found = (whole | (sharp & (beatless < _CERTAIN))) & (after > POWER_KEPT[0] * before)
    return running.mean(found.astype(float), 0.5, fs / STEP)


def apply(estimate: Estimate, highpassed: np.ndarray, logit: np.ndarray | None, fs: float) -> None:
    """Fade ``estimate``, in place, to the filtered input where the network finds no heartbeat.

    ``logit`` is the network's "no heartbeat" output, if it has one.
    """
    evidence = _evidence(highpassed, estimate.cleaned, logit, fs)
    if evidence is None:
        return
    weight, passed = per_sample(evidence.fade), _filtered(highpassed, fs)
    if estimate.no_heartbeat is not None and estimate.unfamiliar is not None:
        beats = per_sample(_has_beats(highpassed, estimate.cleaned, evidence.beatless, fs))
        estimate.no_heartbeat[:] = per_sample(evidence.beatless) * weight * (1 - beats)
        estimate.unfamiliar[:] = weight * beats
        if estimate.std is not None:
            # Without beats all of the input may be error. With them, what the network would remove.
            rms = running.rms(passed - beats * estimate.cleaned, 1, fs)
            estimate.std[:] = np.hypot(estimate.std, weight * rms)
    estimate.cleaned += weight * (passed - estimate.cleaned)
    estimate.faded = weight
