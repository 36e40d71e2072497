"""The published losses. Each takes batch x samples x 1, and gives one value per beat."""

from typing import Any

from keras import ops

_HUBER_MV = 0.05


def mse(truth: Any, estimate: Any) -> Any:
    return ops.mean((truth - estimate) ** 2, axis=(1, 2))


def ssd(truth: Any, estimate: Any) -> Any:
    return ops.sum((truth - estimate) ** 2, axis=(1, 2))


def ssd_and_largest_error(truth: Any, estimate: Any) -> Any:
    return ssd(truth, estimate) + 50 * ops.max((truth - estimate) ** 2, axis=(1, 2))


def _cosine(first: Any, second: Any) -> Any:
    return ops.sum(ops.normalize(first, axis=1) * ops.normalize(second, axis=1), axis=(1, 2))


def weighted_huber(truth: Any, estimate: Any) -> Any:
    """TCDAE's loss as its authors' code computes it, which is not quite as they meant it.

    The weight correlates squared samples, not power spectra, and the quadratic part is not halved.
    """
    error = ops.abs(truth - estimate)
    huber = ops.where(error <= _HUBER_MV, error**2, _HUBER_MV * (error - _HUBER_MV / 2))
    powers = (each**2 - ops.mean(each**2, axis=1, keepdims=True) for each in (truth, estimate))
    weight = ops.exp(1 - ops.abs(_cosine(*powers)))
    return weight * ops.mean(huber, axis=(1, 2)) - _cosine(truth, estimate)
