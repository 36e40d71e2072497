"""A few numbers that stand for an array of floats, and that survive another processor's rounding.

A hash would not: it changes with the last bit of any value.
"""

import hashlib

import numpy as np

TOLERANCE = 1e-5  # Of an array's root mean square. Float32 rounds at 1e-7.
_PROJECTIONS = 3
_BLOCK = 4096
_AT_ONCE = 16 * _BLOCK  # No large array is copied whole.


def _weights(count: int, seed: bytes) -> np.ndarray:
    """Pseudo-random weights of size 0.5 to 1.5, which no version of a library changes."""
    drawn = np.frombuffer(hashlib.shake_128(seed).digest(2 * count * _PROJECTIONS), "<i2") / 2**15
    return (drawn + np.copysign(0.5, drawn)).reshape(count, _PROJECTIONS)


_WITHIN_BLOCK = _weights(_BLOCK, b"within")


def sketch(values: np.ndarray) -> list[float]:
    """The log of finite values' root mean square, and random projections in units of it.

    Editing or moving any value changes the projections.
    """
    flat, power, rows = values.ravel(), 0.0, []
    for start in range(0, flat.size, _AT_ONCE):
        part = flat[start : start + _AT_ONCE].astype(float)
        power += part @ part
        rows.extend(np.pad(part, (0, -len(part) % _BLOCK)).reshape(-1, _BLOCK) @ _WITHIN_BLOCK)
    if not (norm := np.sqrt(power)):
        return []
    projections = (np.array(rows) * _weights(len(rows), b"between")).sum(axis=0) / norm
    return np.round([np.log(norm / np.sqrt(values.size)), *projections], 8).tolist()


def alike(first: list[float], second: list[float]) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=0, atol=TOLERANCE)
