"""Argument checks and warnings, shared by every layer."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real

import numpy as np

Seed = int | np.random.Generator | None
_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class EcgkitWarning(UserWarning):
    """ecgkit made an assumption or skipped something, so the result should be checked."""


def warn(message: str, stacklevel: int = 2) -> None:
    """Issue an ``EcgkitWarning``. ``stacklevel`` counts from the caller, as in ``warnings``."""
    if (collected := _collected.get()) is None:
        warnings.warn(message, EcgkitWarning, stacklevel=stacklevel + 1)
    else:
        collected.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect this thread's calls of ``warn``. ``warnings.catch_warnings`` is not thread-safe."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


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
