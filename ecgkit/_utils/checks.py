"""Argument checks and the warning class, shared by every layer."""

import math
from numbers import Real

import numpy as np

Seed = int | np.random.Generator | None


class EcgkitWarning(UserWarning):
    """ecgkit made an assumption or skipped something, so the result should be checked."""


def number(name: str, value: object, *, zero_allowed: bool = False) -> float:
    """Return ``value`` as a float, or raise an error unless it is a finite, positive number."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    result = float(value)
    if not math.isfinite(result) or result < 0 or (result == 0 and not zero_allowed):
        bound = "zero or more" if zero_allowed else "above zero"
        raise ValueError(f"{name} must be finite and {bound}, got {value!r}.")
    return result
