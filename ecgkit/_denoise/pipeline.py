"""``denoise``: cleans each lead in chunks, and returns an array of the input's shape."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ecgkit._denoise import inputs, lead_relations, small_animals, steps, windows
from ecgkit._denoise.estimate import Estimate
from ecgkit._denoise.methods import NAMES, Cleaner, Model, choose
from ecgkit._utils.checks import EcgkitWarning

__all__ = ["NAMES", "Method", "choose", "clean_leads", "denoise", "run"]

Method = Callable[[np.ndarray, float], np.ndarray]

# Memory is bounded by working on a few chunks of single leads at a time.
_CHUNK_SAMPLES = 2**21
_CHUNK_SECONDS = 1900
_CHUNK_OVERLAP_SECONDS = 12
_CHUNKS_AT_ONCE = 2  # One is prepared while the network, which has its own threads, runs another.


def _chunks(length: int, fs: float) -> list[slice]:
    longest = min(_CHUNK_SAMPLES, int(_CHUNK_SECONDS * fs))
    return windows.spans(length, longest, int(_CHUNK_OVERLAP_SECONDS * fs))


def _cleaned_chunks(
    leads: Sequence[Any], fs: float, method: Cleaner, slowdowns: list[int], with_uncertainty: bool
) -> Iterator[tuple[int, slice, Estimate]]:
    """Yield (lead index, position, result) for every chunk of every lead, in order."""
    waiting: deque[tuple[int, slice, Future[steps.CleanedChunk]]] = deque()
    with ThreadPoolExecutor(_CHUNKS_AT_ONCE) as pool:
        for index, (lead, slowdown) in enumerate(zip(leads, slowdowns, strict=True)):
            for place in _chunks(len(lead), fs / slowdown):
                task = pool.submit(
                    steps.clean,
                    lead[place],
                    fs,
                    method,
                    slowdown,
                    with_uncertainty=with_uncertainty,
                )
                waiting.append((index, place, task))
                if len(waiting) > _CHUNKS_AT_ONCE:
                    done, at, task = waiting.popleft()
                    yield done, at, task.result().estimate
        yield from ((index, place, task.result().estimate) for index, place, task in waiting)


def clean_leads(
    leads: Sequence[Any],
    fs: float,
    method: Cleaner,
    cleaned: Sequence[Any],
    std: Sequence[Any] | None = None,
    no_heartbeat: Sequence[Any] | None = None,
    progress: Callable[[int], object] | None = None,
) -> int:
    """Clean equally long leads into ``cleaned`` and, if given, ``std`` and ``no_heartbeat``.

    Inputs and outputs are only sliced, so they may be on disk. ``progress`` is called with the
    number of samples finished since its last call. Returns the factor by which a small animal's
    recording was slowed, or 1.
    """
    slowdowns = small_animals.slowdowns(leads, fs)
    if max(slowdowns) > 1 and not method.learned:
        warnings.warn(
            "This heart is as fast as a rat's or a mouse's. The bandpass and wavelet methods are "
            "set for people, and shrink its QRS. Use the default method, which adapts.",
            EcgkitWarning,
            stacklevel=4,
        )
    filled, with_uncertainty = 0, std is not None or no_heartbeat is not None
    for index, place, piece in _cleaned_chunks(leads, fs, method, slowdowns, with_uncertainty):
        filled = filled if place.start else 0
        windows.put(cleaned[index], piece.cleaned, place, filled)
        # These are not cross-faded, since std may be infinite. The later chunk takes over half way.
        skipped = (filled - place.start) // 2
        for outputs, values in ((std, piece.std), (no_heartbeat, piece.no_heartbeat)):
            if outputs is not None and values is not None:
                outputs[index][place.start + skipped : place.stop] = values[skipped:]
        if progress:
            progress(place.stop - filled)
        filled = place.stop
    if len(leads) > 1:
        lead_relations.enforce(leads, fs, cleaned, std)
    return max(slowdowns) if method.learned else 1


def _clean_array(array: np.ndarray, fs: float, method: Cleaner, outputs: int) -> list[np.ndarray]:
    leads = array.reshape(len(array), -1)
    results = [np.empty(leads.shape) for _ in range(outputs)]
    cleaned, *std = (list(result.T) for result in results)
    clean_leads(list(leads.T), fs, method, cleaned, std[0] if std else None)
    return [result.reshape(array.shape) for result in results]


def run(signal: ArrayLike, fs: float, method: Method) -> np.ndarray:
    """Run the steps of ``denoise`` around ``method``: a network in training, at ``fs``."""
    fs = inputs.rate(fs)
    cleaner = Cleaner(lambda lead, rate, _: Estimate(method(lead, rate)), fs, learned=True)
    return _clean_array(inputs.samples(signal, fs), fs, cleaner, 1)[0]


@overload
def denoise(
    signal: ArrayLike,
    fs: float,
    *,
    method: str = ...,
    model: Model = ...,
    return_std: Literal[False] = ...,
) -> np.ndarray: ...
@overload
def denoise(
    signal: ArrayLike,
    fs: float,
    *,
    method: str = ...,
    model: Model = ...,
    return_std: Literal[True],
) -> tuple[np.ndarray, np.ndarray]: ...
def denoise(
    signal: ArrayLike,
    fs: float,
    *,
    method: str = "unet",
    model: Model = None,
    return_std: bool = False,
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """Remove baseline wander, powerline interference, muscle noise and motion artefact from ECG.

    Research software, not a medical device.

    Parameters
    ----------
    signal
        One lead, or samples x leads, at least 1 s long, in any unit and with any offset. Linear
        relations between the leads, such as I + III = II, hold in the result too.
    fs
        Sampling rate, 50 to 50,000 Hz.
    method
        ``"unet"``: the network. It keeps pacing spikes, and 0.5 Hz to 155 Hz or 0.43 x ``fs``,
        whichever is lower; for a rat or a mouse that band moves up with the heart rate.
        ``"bandpass"``: Butterworth, 0.5-40 Hz. ``"wavelet"``: a 0.5 Hz high-pass and
        stationary-wavelet thresholding. All three first subtract steady tones.
    model
        The ONNX file of a network that you trained, to run instead of the shipped one.
    return_std
        Also return the standard deviation of each sample's error. Only ``"unet"`` can.

    Returns
    -------
    cleaned : numpy.ndarray
        float64, of the same shape and unit, centred on zero and not shifted in time. NaN and
        infinite samples come out as NaN, and flat segments as flat.
    std : numpy.ndarray
        With ``return_std``: the same shape and unit. It is NaN in gaps, large where the heart
        could not be seen, and infinite where a lead is flat throughout.

    Examples
    --------
    >>> import ecgkit
    >>> noisy = ecgkit.synthesize(10, 250, noise=0.2, seed=0)
    >>> ecgkit.denoise(noisy, 250).shape
    (2500,)
    """
    cleaner = choose(method, model, need_std=return_std)
    fs = inputs.rate(fs)
    array = inputs.samples(signal, fs)
    inputs.warn_of_time(signal, array.reshape(len(array), -1))
    results = _clean_array(array, fs, cleaner, 2 if return_std else 1)
    return (results[0], results[1]) if return_std else results[0]
