"""The methods of ``denoise``. Each cleans leads that have no gaps, tones or transients."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ecgkit._denoise import inputs, network, passes, resampling, windows
from ecgkit._denoise.estimate import Estimate
from ecgkit._denoise.inputs import HIGHPASS_HZ
from ecgkit._denoise.names import MethodName

NAMES = tuple(name.value for name in MethodName)
Model = str | os.PathLike[str] | None


@dataclass(frozen=True)
class Cleaner:
    """A method and its properties. ``estimate(leads, fs, with_uncertainty)`` runs it."""

    estimate: Callable[[list[np.ndarray], float, bool], list[Estimate]]
    highest_fs: float  # A lead with a higher sampling rate is resampled to this first.
    # True for a network. A filter keeps exactly its stated band, so small animals are not slowed
    # for it and pacing spikes do not bypass it.
    learned: bool = False
    has_std: bool = False
    # The cutoff of the method's own high-pass, and a lower one if the band between is to be kept.
    own_highpass: float = HIGHPASS_HZ
    highpass: float = HIGHPASS_HZ
    rates_quality: bool = False  # True for the shipped network, which rates signal quality.


def _unet(
    trained: network.Network, leads: list[np.ndarray], fs: float, with_uncertainty: bool
) -> list[Estimate]:
    if fs >= 0.99 * trained.settings.fs:
        return passes.clean(trained, leads, with_uncertainty)
    by = resampling.ratio(fs, trained.settings.fs)
    converted = [resampling.convert(lead, by) for lead in leads]
    estimates = passes.clean(trained, converted, with_uncertainty)
    return [resampling.restore_estimate(each, by, len(leads[0])) for each in estimates]


def _each_alone(
    method: Callable[[np.ndarray, float], np.ndarray],
    leads: list[np.ndarray],
    fs: float,
    with_uncertainty: bool,
) -> list[Estimate]:
    """Run a single-lead ``method(lead, fs)``, which has no uncertainty, on each lead."""
    return [Estimate(method(lead, fs)) for lead in leads]


def _bandpass(lead: np.ndarray, fs: float) -> np.ndarray:
    from ecgkit import filters  # It imports scipy.signal, which takes a second.

    return filters.butterworth(lead, fs, high=40 if fs > 85 else None)


def _wavelet(lead: np.ndarray, fs: float) -> np.ndarray:
    from ecgkit import filters

    levels = round(np.log2(fs / 22.5))
    highpassed = filters.butterworth(lead, fs, high=None)
    places = windows.spans(len(highpassed), int(20 * fs), int(fs))
    pieces = (filters.wavelet(highpassed[at], levels=levels, threshold=3.5) for at in places)
    return windows.join(pieces, places, np.empty(len(highpassed)))


def choose(
    name: str = "unet", model: Model = None, need_std: bool = False, highpass: float = HIGHPASS_HZ
) -> Cleaner:
    """The method called ``name``. Raises an error if it cannot run ``model`` or give ``std``."""
    highpass = inputs.highpass(highpass)
    if not isinstance(name, str) or name not in NAMES:
        raise ValueError(f"method must be one of {', '.join(NAMES)}, got {name!r}.")
    if name != "unet":
        if model is not None:
            raise ValueError(f"model is for method 'unet'; {name!r} runs none. Leave one out.")
        if need_std:
            raise ValueError(
                f"method {name!r} has no uncertainty estimate: return_std=True needs method 'unet'."
            )
        estimate, highest_fs = (_bandpass, 8016) if name == "bandpass" else (_wavelet, 360)
        return Cleaner(partial(_each_alone, estimate), highest_fs, highpass=highpass)
    if not isinstance(model, str | os.PathLike | None):
        raise TypeError(
            f"model must be the path of a saved network, got a {type(model).__name__}. "
            "Save the network first, and pass the file's path."
        )
    trained = network.load() if model is None else network.load(Path(model).expanduser())
    if need_std and not trained.has_std:
        raise ValueError(
            f"The model {model} was trained without an uncertainty estimate, which "
            "return_std=True needs. Leave return_std out, or fine-tune the shipped network."
        )
    return Cleaner(
        partial(_unet, trained),
        trained.settings.fs,
        learned=True,
        has_std=trained.has_std,
        own_highpass=trained.settings.highpass_hz,
        highpass=highpass if highpass < HIGHPASS_HZ else trained.settings.highpass_hz,
        rates_quality=model is None,
    )
