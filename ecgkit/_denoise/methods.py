"""The methods that ``denoise`` offers. Each cleans one finite lead, free of tones and swings."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ecgkit._denoise import network, rates, windows
from ecgkit._denoise.names import MethodName

NAMES = tuple(name.value for name in MethodName)
Model = str | os.PathLike[str] | None


@dataclass(frozen=True)
class Cleaner:
    """``estimate(lead, fs, with_doubts)`` gives the cleaned lead.

    With doubts, a network gives samples x (cleaned, std, no heartbeat).
    """

    estimate: Callable[[np.ndarray, float, bool], np.ndarray]
    highest_fs: float  # A faster lead is resampled to this first.
    learned: bool = False  # A filter keeps its stated band: no time scale, no pacing spikes.
    has_std: bool = False


def _unet(trained: network.Network, lead: np.ndarray, fs: float, with_doubts: bool) -> np.ndarray:
    by = rates.ratio(fs, trained.settings.fs) if fs < 0.99 * trained.settings.fs else None
    if by is None:
        return trained.estimate(lead, with_doubts)
    estimate = trained.estimate(rates.convert(lead, by), with_doubts)
    result = rates.nearest(estimate, 1 / by, len(lead))
    result[:, 0] = rates.restore(estimate[:, 0], by, len(lead))
    return result


def _bandpass(lead: np.ndarray, fs: float, with_doubts: bool) -> np.ndarray:
    from ecgkit import filters  # It imports scipy.signal, which takes a second.

    return filters.butterworth(lead, fs, high=40 if fs > 85 else None)


def _wavelet(lead: np.ndarray, fs: float, with_doubts: bool) -> np.ndarray:
    from ecgkit import filters

    levels = round(np.log2(fs / 22.5))
    steady = filters.butterworth(lead, fs, high=None)
    places = windows.spans(len(steady), int(20 * fs), int(fs))
    pieces = (filters.wavelet(steady[at], levels=levels, threshold=3.5) for at in places)
    return windows.join(pieces, places, np.empty(len(steady)))


def choose(name: str = "unet", model: Model = None, need_std: bool = False) -> Cleaner:
    """The method called ``name``, if it can run ``model`` and state its error as asked."""
    if not isinstance(name, str) or name not in NAMES:
        raise ValueError(f"method must be one of {', '.join(NAMES)}, got {name!r}.")
    if name != "unet":
        if model is not None:
            raise ValueError(f"model is for method 'unet'; {name!r} runs none. Leave one out.")
        if need_std:
            raise ValueError(
                f"method {name!r} cannot state its error: return_std=True needs method 'unet'."
            )
        return Cleaner(_bandpass, 8016) if name == "bandpass" else Cleaner(_wavelet, 360)
    if not isinstance(model, str | os.PathLike | None):
        raise TypeError(
            f"model must be the path of a saved network, got a {type(model).__name__}. "
            "Save the network first, and pass the file's path."
        )
    trained = network.load() if model is None else network.load(Path(model).expanduser())
    if need_std and not trained.has_std:
        raise ValueError(
            f"The model {model} was trained without an error estimate, which return_std=True "
            "needs. Leave return_std out, or fine-tune the network that ships now."
        )
    return Cleaner(partial(_unet, trained), trained.settings.fs, True, trained.has_std)
