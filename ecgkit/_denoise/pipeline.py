"""``denoise``: from any input, chunk by chunk and lead by lead, to an output of the same shape."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ecgkit._denoise import inputs, relations, small_animals, steps, windows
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


def _pieces(
    leads: Sequence[Any], fs: float, method: Cleaner, scales: list[int], with_doubts: bool
) -> Iterator[tuple[int, slice, steps.Piece]]:
    """Each lead's cleaned chunks in order, with the lead's index and their place."""
    waiting: deque[tuple[int, slice, Future[steps.Piece]]] = deque()
    with ThreadPoolExecutor(_CHUNKS_AT_ONCE) as pool:
        for index, (lead, slowed) in enumerate(zip(leads, scales, strict=True)):
            for place in _chunks(len(lead), fs / slowed):
                task = pool.submit(
                    steps.clean, lead[place], fs, method, slowed, with_doubts=with_doubts
                )
                waiting.append((index, place, task))
                if len(waiting) > _CHUNKS_AT_ONCE:
                    done, at, task = waiting.popleft()
                    yield done, at, task.result()
        yield from ((index, place, task.result()) for index, place, task in waiting)


def clean_leads(
    leads: Sequence[Any],
    fs: float,
    method: Cleaner,
    cleaned: Sequence[Any],
    std: Sequence[Any] | None = None,
    no_heartbeat: Sequence[Any] | None = None,
    progress: Callable[[int], object] | None = None,
) -> int:
    """Clean equally long leads into an output each. Being only sliced, all may lie on disk.

    ``progress`` is told of each further count of samples done. Returns the time scale: 1 for
    people, and for a small animal how many times slower it was played.
    """
    scales = small_animals.time_scales(leads, fs)
    if max(scales) > 1 and not method.learned:
        warnings.warn(
            "This heart is as fast as a rat's or a mouse's. The bandpass and wavelet methods are "
            "set for people, and shrink its QRS. Use the default method, which adapts.",
            EcgkitWarning,
            stacklevel=4,
        )
    filled, with_doubts = 0, std is not None or no_heartbeat is not None
    for index, place, piece in _pieces(leads, fs, method, scales, with_doubts):
        filled = filled if place.start else 0
        windows.put(cleaned[index], piece.cleaned, place, filled)
        for column, outputs in enumerate((std, no_heartbeat)):
            if outputs is not None and piece.doubts is not None:
                # No fade: an infinite std has none. The later chunk takes over half way.
                skipped = (filled - place.start) // 2
                outputs[index][place.start + skipped : place.stop] = piece.doubts[skipped:, column]
        if progress:
            progress(place.stop - filled)
        filled = place.stop
    if len(leads) > 1:
        relations.keep(leads, fs, cleaned, std)
    return max(scales) if method.learned else 1


def _clean_array(array: np.ndarray, fs: float, method: Cleaner, outputs: int) -> list[np.ndarray]:
    leads = array.reshape(len(array), -1)
    results = [np.empty(leads.shape) for _ in range(outputs)]
    cleaned, *std = (list(result.T) for result in results)
    clean_leads(list(leads.T), fs, method, cleaned, std[0] if std else None)
    return [result.reshape(array.shape) for result in results]


def run(signal: ArrayLike, fs: float, method: Method) -> np.ndarray:
    """``denoise`` around a network in training, which ``method`` runs at ``fs``."""
    fs = inputs.rate(fs)
    cleaner = Cleaner(lambda lead, rate, _: method(lead, rate), fs, learned=True)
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
    """Remove wander, hum and other steady tones, muscle and motion noise from an ECG.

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
        Also return each sample's likely error. Only ``"unet"`` can.

    Returns
    -------
    cleaned : numpy.ndarray
        float64, of the same shape and unit, centred on zero and not shifted in time. NaN and
        infinite samples come out as NaN, and flat stretches as flat.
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
