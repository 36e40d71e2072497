"""``denoise``: the steps around each method, from any input to an output of the same shape."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgkit import filters
from ecgkit._denoise import artefacts, hum, inputs, network, windows
from ecgkit._utils.resample import by_ratio

Method = Callable[[np.ndarray, float], np.ndarray]

# Memory is bounded by working on one chunk of one lead at a time.
_CHUNK_SAMPLES = 2**21
_CHUNK_SECONDS = 1900
_CHUNK_OVERLAP_SECONDS = 12


def at_rate(
    clean: Callable[[np.ndarray], np.ndarray], own_fs: float, lead: np.ndarray, fs: float
) -> np.ndarray:
    """Run a method that works at ``own_fs`` on a lead sampled at ``fs``."""
    # Within 0.5 % of own_fs is near enough, and going back by the same ratio shifts nothing.
    ratio = Fraction(own_fs / fs).limit_denominator(200 if fs > 2 * own_fs else 100)
    return by_ratio(clean(by_ratio(lead, ratio)), 1 / ratio)[: len(lead)]


def _unet(lead: np.ndarray, fs: float) -> np.ndarray:
    shipped = network.load()
    return at_rate(shipped, shipped.settings.fs, lead, fs)


def _bandpass(lead: np.ndarray, fs: float) -> np.ndarray:
    return filters.butterworth(lead, fs, high=40 if fs > 85 else None)


def _wavelet(lead: np.ndarray, fs: float) -> np.ndarray:
    working_fs = min(fs, 360)
    levels = round(np.log2(working_fs / 22.5))

    def clean(resampled: np.ndarray) -> np.ndarray:
        steady = filters.butterworth(resampled, working_fs, high=None)
        places = windows.spans(len(steady), int(20 * working_fs), int(working_fs))
        pieces = (filters.wavelet(steady[at], levels=levels, threshold=3.5) for at in places)
        return windows.join(pieces, places, np.empty(len(steady)))

    return at_rate(clean, working_fs, lead, fs)


METHODS: dict[str, Method] = {"unet": _unet, "bandpass": _bandpass, "wavelet": _wavelet}


def _clean_chunk(chunk: np.ndarray, fs: float, method: Method) -> np.ndarray:
    lead = chunk.astype(np.float64)
    missing = ~np.isfinite(lead)
    held = artefacts.held(lead, fs)
    dead = missing | artefacts.covered(held, len(lead))
    if dead.all():
        return np.where(missing, np.nan, 0.0)
    if dead.any():
        artefacts.bridge(lead, dead, fs)
    moments = artefacts.swings(lead, dead, fs)
    contents = artefacts.lift_out(lead, moments, fs) if moments else []
    dead |= artefacts.covered(moments, len(lead))

    # The network works in float32, which must never see the offset or the unit.
    lead -= lead.mean()
    unit = np.ptp(lead)
    if unit:
        lead /= unit
        lead = method(hum.remove(lead, ~dead, fs), fs)
        lead *= unit

    for (start, stop), content in zip(moments, contents, strict=True):
        lead[start:stop] += content
    for start, stop in held:
        lead[start:stop] = np.median(lead[start:stop]) if stop - start < 2 * fs else 0
    lead[missing] = np.nan
    return lead


def clean_lead(lead: Any, fs: float, method: Method, out: Any) -> None:
    """Clean one lead into ``out``. Both need only be sliceable, so both may lie on disk."""
    longest = min(_CHUNK_SAMPLES, int(_CHUNK_SECONDS * fs))
    places = windows.spans(len(lead), longest, int(_CHUNK_OVERLAP_SECONDS * fs))
    windows.join((_clean_chunk(lead[place], fs, method) for place in places), places, out)


def run(signal: ArrayLike, fs: float, method: Method) -> np.ndarray:
    """Check the input, and clean each lead with ``method``."""
    fs = inputs.rate(fs)
    array = inputs.samples(signal, fs)
    leads = array.reshape(len(array), -1)
    cleaned = np.empty(leads.shape)
    for lead, out in zip(leads.T, cleaned.T, strict=True):
        clean_lead(lead, fs, method, out)
    return cleaned.reshape(array.shape)


def denoise(signal: ArrayLike, fs: float, *, method: str = "unet") -> np.ndarray:
    """Remove wander, mains hum, muscle and motion noise from an ECG.

    Research software, not a medical device.

    Parameters
    ----------
    signal
        One lead, or samples x leads, at least 1 s long, in any unit and with any offset.
    fs
        Sampling rate, 50 to 8,000 Hz.
    method
        ``"unet"``: the shipped network. It keeps 0.5 Hz to 155 Hz or 0.43 x ``fs``, whichever is
        lower. ``"bandpass"``: Butterworth, 0.5-40 Hz. ``"wavelet"``: a 0.5 Hz high-pass and
        stationary-wavelet thresholding. All three first subtract 50 or 60 Hz hum.

    Returns
    -------
    numpy.ndarray
        float64, of the same shape and unit, centred on zero and not shifted in time. NaN and
        infinite samples come out as NaN, and flat stretches as flat.

    Examples
    --------
    >>> import ecgkit
    >>> noisy = ecgkit.synthesize(10, 250, noise=0.2, seed=0)
    >>> ecgkit.denoise(noisy, 250).shape
    (2500,)
    """
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, got {method!r}.")
    return run(signal, fs, METHODS[method])
