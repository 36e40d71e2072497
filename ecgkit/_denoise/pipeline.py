"""``denoise``: cleans the leads together, in chunks, and returns an array of the input's shape."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from ecgkit._denoise import (
    artefacts,
    assessment,
    electrodes,
    faults,
    inputs,
    lead_relations,
    measurements,
    small_animals,
    steps,
    windows,
)
from ecgkit._denoise.methods import NAMES, Cleaner, Model, choose
from ecgkit._denoise.quality import Quality
from ecgkit._utils.checks import warn

__all__ = ["NAMES", "Method", "choose", "clean_leads", "denoise"]

Method = Callable[[np.ndarray, float], np.ndarray]

# Memory is bounded by working on a few chunks at a time.
_CHUNK_SAMPLES = 2**21  # Of all leads together.
_CHUNK_SECONDS, _SHORTEST_CHUNK_SECONDS = 1900, 40
_CHUNK_OVERLAP_SECONDS = 12
_CHUNKS_AT_ONCE = 2  # One is prepared while the network, which has its own threads, runs another.


class Outcome(NamedTuple):
    slowdown: int  # The factor by which a small animal's recording was slowed; 1 for people.
    quality: Quality | None


class _Chunk(NamedTuple):
    place: slice
    own: slice
    leads: list[np.ndarray]


class _Result(NamedTuple):
    chunk: _Chunk
    faults: list[faults.Faults]
    cleaned: list[steps.CleanedChunk]  # By the chosen method.
    rated: list[steps.CleanedChunk]  # By the shipped network, on which signal quality is based.


def _places(length: int, leads: int, fs: float) -> list[slice]:
    seconds = min(max(_CHUNK_SAMPLES / leads / fs, _SHORTEST_CHUNK_SECONDS), _CHUNK_SECONDS)
    longest = int(seconds * fs)
    return windows.spans(length, longest, int(_CHUNK_OVERLAP_SECONDS * fs))


def _own_parts(places: list[slice]) -> list[slice]:
    """The part of each chunk, counted from its start, up to the middle of each overlap."""
    seams = [(earlier.stop + later.start) // 2 for earlier, later in pairwise(places)]
    bounds = pairwise([0, *seams, places[-1].stop])
    return [
        slice(start - place.start, stop - place.start)
        for place, (start, stop) in zip(places, bounds, strict=True)
    ]


def _in_order(work: Callable[[_Chunk], _Result], chunks: Iterable[_Chunk]) -> Iterator[_Result]:
    """Like ``map``, in threads, and reading only a few chunks ahead."""
    waiting: deque[Future[_Result]] = deque()
    with ThreadPoolExecutor(_CHUNKS_AT_ONCE) as pool:
        for chunk in chunks:
            waiting.append(pool.submit(work, chunk))
            if len(waiting) > _CHUNKS_AT_ONCE:
                yield waiting.popleft().result()
        yield from (task.result() for task in waiting)


def clean_leads(
    leads: Sequence[Any],
    fs: float,
    method: Cleaner,
    cleaned: Sequence[Any],
    std: Sequence[Any] | None = None,
    progress: Callable[[int], object] | None = None,
    *,
    assess: Sequence[str] | None = None,
) -> Outcome:
    """Clean equally long leads into ``cleaned`` and, if given, ``std``.

    Inputs and outputs are only sliced, so they may be on disk. ``progress`` is called with the
    number of samples finished since its last call. To get the signal quality, pass the leads'
    names as ``assess``.
    """
    slowdown = small_animals.slowdown(leads, fs)
    if slowdown > 1 and not method.learned:
        warn(
            "This heart is as fast as a rat's or a mouse's. The bandpass and wavelet methods are "
            "set for people, and shrink its QRS. Use the default method, which adapts.",
            stacklevel=4,
        )
    edges = measurements.segment_edges(len(leads[0]), fs)
    measured = [measurements.Measurements(edges, slowdown) for _ in assess or ()]
    with_uncertainty = std is not None or (bool(assess) and method.rates_quality)

    places = _places(len(leads[0]), len(leads), fs / slowdown)
    chunks = (
        _Chunk(place, own, [artefacts.without_fill_values(lead[place]) for lead in leads])
        for place, own in zip(places, _own_parts(places), strict=True)
    )

    def work(chunk: _Chunk) -> _Result:
        clean = partial(steps.clean, chunk.leads, fs, slowdown=slowdown)
        results = rated = clean(method, with_uncertainty=with_uncertainty)
        if assess and not method.rates_quality:
            rated = clean(
                choose(highpass=min(method.highpass, inputs.HIGHPASS_HZ)), with_uncertainty=True
            )
        return _Result(chunk, [faults.find(lead, fs) for lead in chunk.leads], results, rated)

    filled, messages = 0, list[str]()
    for (place, own, samples), found, results, rated in _in_order(work, chunks):
        messages = messages or faults.messages(found, fs)
        for index, (piece, _) in enumerate(results):
            windows.put(cleaned[index], piece.cleaned, place, filled)
            if std is not None and piece.std is not None:  # No cross-fade: std may be infinite.
                std[index][place.start + own.start : place.start + own.stop] = piece.std[own]
            if assess:
                lead = samples[index], found[index], rated[index]
                measured[index].add(*lead, fs, place.start, own)
        if progress:
            progress((place.stop - filled) * len(leads))
        filled = place.stop
    for message in messages:
        warn(message, stacklevel=4)
    if len(leads) > 1:
        lead_relations.enforce(leads, fs, cleaned, std)
    quality = None
    if assess:
        quality = assessment.rate(measured, fs, assess, electrodes.standard_names(assess, leads))
    return Outcome(slowdown if method.learned else 1, quality)


def _clean_array(
    array: np.ndarray,
    fs: float,
    method: Cleaner,
    with_std: bool = False,
    assess: Sequence[str] | None = None,
) -> tuple[list[np.ndarray], Outcome]:
    leads = array.reshape(len(array), -1)
    results = [np.empty(leads.shape) for _ in range(1 + with_std)]
    cleaned, *std = (list(result.T) for result in results)
    outcome = clean_leads(
        list(leads.T), fs, method, cleaned, std[0] if std else None, assess=assess
    )
    return [result.reshape(array.shape) for result in results], outcome


@overload
def denoise(
    signal: ArrayLike,
    fs: float,
    *,
    method: str = ...,
    model: Model = ...,
    highpass: float = ...,
    return_std: Literal[False] = ...,
    return_quality: Literal[False] = ...,
) -> np.ndarray: ...
@overload
def denoise(
    signal: ArrayLike,
    fs: float,
    *,
    method: str = ...,
    model: Model = ...,
    highpass: float = ...,
    return_std: Literal[True],
    return_quality: Literal[False] = ...,
) -> tuple[np.ndarray, np.ndarray]: ...
@overload
def denoise(
    signal: ArrayLike,
    fs: float,
    *,
    method: str = ...,
    model: Model = ...,
    highpass: float = ...,
    return_std: Literal[False] = ...,
    return_quality: Literal[True],
) -> tuple[np.ndarray, Quality]: ...
@overload
def denoise(
    signal: ArrayLike,
    fs: float,
    *,
    method: str = ...,
    model: Model = ...,
    highpass: float = ...,
    return_std: Literal[True],
    return_quality: Literal[True],
) -> tuple[np.ndarray, np.ndarray, Quality]: ...
def denoise(
    signal: ArrayLike,
    fs: float,
    *,
    method: str = "unet",
    model: Model = None,
    highpass: float = inputs.HIGHPASS_HZ,
    return_std: bool = False,
    return_quality: bool = False,
) -> np.ndarray | tuple[Any, ...]:
    """Remove baseline wander, powerline interference, muscle noise and motion artefact from ECG.

    Research software, not a medical device.

    Parameters
    ----------
    signal
        One lead, or samples x leads, at least 1 s long, in any unit and with any offset. Clean
        leads help the network with noisy ones, and linear relations between the leads, such as
        I + III = II, hold in the result too. A column of time stamps is refused.
    fs
        Sampling rate, 50 to 50,000 Hz.
    method
        ``"unet"``: the network. It keeps pacing spikes, and 0.5 Hz to 155 Hz or 0.43 x ``fs``,
        whichever is lower; for a rat or a mouse that band moves up with the heart rate.
        ``"bandpass"``: Butterworth, 0.5-40 Hz. ``"wavelet"``: a 0.5 Hz high-pass and
        stationary-wavelet thresholding. All three first subtract steady tones.
    model
        The ONNX file of a network that you trained, to run instead of the shipped one.
    highpass
        The lower edge of the kept band, from 0.01 to 0.5 Hz. 0.05 is the diagnostic band: it keeps
        the ST segment's level, and also the baseline wander above that frequency, which then counts
        in ``std`` and the signal quality.
    return_std
        Also return the standard deviation of each sample's error. Only ``"unet"`` can.
    return_quality
        Also return the signal quality. It describes the shipped network's result, whatever the
        ``method`` or ``model``. A DataFrame's column names are used as lead names.

    Returns
    -------
    cleaned : numpy.ndarray
        float64, of the same shape and unit, centred on zero and not shifted in time. NaN,
        infinity and fill values such as 1e20 come out as NaN, and flat segments as flat.
    std : numpy.ndarray
        With ``return_std``: the same shape and unit. It is NaN in gaps, large where the heart
        could not be seen, and infinite where a lead is flat throughout.
    quality
        With ``return_quality``, last. Each 2 s of each lead is good, usable with care, or unusable.
        ``quality.usable`` holds booleans in the signal's shape. ``quality.error`` is each lead's
        expected error as a fraction of its QRS amplitude. ``quality.events`` lists ``(onset,
        duration, text)`` for all that is not good, as :class:`Recording` takes them.

    Examples
    --------
    >>> import ecgkit
    >>> noisy = ecgkit.synthesize(10, 250, noise=0.2, seed=0)
    >>> ecgkit.denoise(noisy, 250).shape
    (2500,)
    >>> noisy[500:1000] = float("nan")
    >>> cleaned, quality = ecgkit.denoise(noisy, 250, return_quality=True)
    >>> float(quality.usable.mean())
    0.8
    """
    cleaner = choose(method, model, return_std, highpass)
    fs = inputs.rate(fs)
    array = inputs.samples(signal, fs)
    leads = array.reshape(len(array), -1)
    inputs.refuse_time(leads, getattr(signal, "columns", None))
    names = inputs.lead_names(signal, leads.shape[1]) if return_quality else None
    results, (slowdown, quality) = _clean_array(array, fs, cleaner, bool(return_std), names)
    if slowdown > 1:
        small_animals.warn_of_slowdown(slowdown, stacklevel=2)
    if quality:
        return (*results, replace(quality, one_dimensional=array.ndim == 1))
    return tuple(results) if return_std else results[0]
