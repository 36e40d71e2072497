"""Whether a training has learned anything, and whether it has converged."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

_STILL_FALLING = 0.05
_LEARNED = 0.9


def late_fall(losses: ArrayLike, before: float = np.inf) -> float:
    """The fraction by which the lowest loss so far fell during the last fifth of a training."""
    lowest = np.fmin.accumulate(np.asarray(losses, float))
    return float(1 - lowest[-1] / np.r_[before, lowest][len(lowest) * 4 // 5])


def doubt(
    name: str, losses: Iterable[ArrayLike], constant: float, *, fixed_length: bool = False
) -> str:
    """A caveat about a network's training, or ``""`` if it has learned and converged.

    It has learned if its loss is below 90 % of a constant output's. It has converged if its loss
    fell by at most 5 % in the last fifth of its training.

    Parameters
    ----------
    name
        What to call the network.
    losses
        For each seed, the loss after each epoch.
    constant
        The loss of the best constant output.
    fixed_length
        The paper fixes this number of epochs, so the training need not have converged.

    >>> doubt("the control", [[0.99, 0.98, 0.98]], constant=1.0)
    'the control has not learned: it is hardly better than a constant'
    >>> doubt("the control", [[0.9, 0.5, 0.3, 0.2, 0.2]], constant=1.0)
    ''
    """
    curves = [np.asarray(each, float) for each in losses]
    if not curves or any(curve.ndim != 1 or not curve.size for curve in curves):
        raise ValueError("losses must hold one curve per seed, such as [history.validation_loss].")
    if not all(np.fmin.reduce(curve) < _LEARNED * constant for curve in curves):
        return f"{name} has not learned: it is hardly better than a constant"
    fall = np.mean([late_fall(curve, constant) for curve in curves])
    if fall > _STILL_FALLING and not fixed_length:
        return f"{name} has not converged: its loss fell {100 * fall:.0f} % in the last fifth"
    return ""
