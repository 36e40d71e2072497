"""Cutting a long signal into overlapping pieces, and joining the results without seams."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np


def spans(total: int, longest: int, overlap: int, multiple: int = 1) -> list[slice]:
    """The fewest equally long slices that cover ``total`` samples with at least ``overlap``."""
    if total <= longest:
        return [slice(0, total)]
    count = -(-(total - overlap) // (longest - overlap))
    length = -(-(total + (count - 1) * overlap) // (count * multiple)) * multiple
    starts = np.linspace(0, total - length, count).round().astype(int).tolist()
    return [slice(start, start + length) for start in starts]


@lru_cache(maxsize=16)
def _fade(length: int) -> np.ndarray:
    # Flat at both ends: the samples nearest a piece's edge are its least reliable.
    return np.sin(np.pi / 2 * np.clip(np.linspace(-0.25, 1.25, length), 0, 1)) ** 2


def blend(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Fade from one to the other along axis 0."""
    return earlier + (_fade(len(later)) * (later - earlier).T).T


def put(out: Any, piece: np.ndarray, place: slice, filled: int) -> None:
    """Write ``piece`` into ``out``, fading over from what is there up to ``filled``."""
    shared = filled - place.start
    if shared:
        out[place.start : filled] = blend(out[place.start : filled], piece[:shared])
    out[filled : place.stop] = piece[shared:]


def join(pieces: Iterable[np.ndarray], places: list[slice], out: Any) -> Any:
    """Write the pieces into ``out`` (an array, or anything sliced like one), cross-fading them."""
    filled = 0
    for piece, place in zip(pieces, places, strict=True):
        put(out, piece, place, filled)
        filled = place.stop
    return out
