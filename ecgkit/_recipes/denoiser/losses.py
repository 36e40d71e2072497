"""The shipped network's losses. ``truth`` is what :meth:`Examples.batch` gives."""

from collections.abc import Callable
from typing import Any

from keras import ops

from ecgkit._recipes.denoiser.examples import Truth

# Error power, relative to the ECG's, below which the loss stops caring: about -33 dB.
FLOOR = 5e-4
_JUDGE_WEIGHT = 0.3  # Small, since its gradient also shapes the denoiser.
_STEP, _STEPS_PER_BEAT = 8, 9  # Heights are taken over 200 ms, on a grid of 8 samples.


def log_error(truth: Any, estimate: Any) -> Any:
    """The log of each window's relative error power, which is what a mean gain in dB measures."""
    error = truth[..., Truth.WEIGHT] * (truth[..., Truth.TARGET] - estimate[..., 0]) ** 2
    return ops.log(ops.mean(error, axis=1) + FLOOR)


def _eased(share: Any, knee: float) -> Any:
    """The size of a relative error, but quadratic below ``knee``.

    Else what is as good as kept pulls as hard as what is lost, and drowns the other gradients.
    """
    size = ops.abs(share)
    return ops.where(size < knee, size**2 / (2 * knee), size - knee / 2) if knee else size


def _step_maxima(signal: Any) -> Any:
    return ops.max(ops.reshape(signal, (ops.shape(signal)[0], -1, _STEP)), axis=2, keepdims=True)


def _heights(signal: Any) -> Any:
    top, bottom = (
        ops.max_pool(_step_maxima(side), _STEPS_PER_BEAT, 1, "same") for side in (signal, -signal)
    )
    return top + bottom


def height_error(truth: Any, estimate: Any, knee: float = 0) -> Any:
    """The mean relative error in the height of each window's marked beats."""
    marks, true = _step_maxima(truth[..., Truth.MARKS]), _heights(truth[..., Truth.TARGET])
    error = _eased((_heights(estimate[..., 0]) - true) / (true + 0.05), knee)
    return ops.sum(marks * error, axis=(1, 2)) / ops.maximum(ops.sum(marks, axis=(1, 2)), 1)


def finding_lost(truth: Any, estimate: Any, knee: float = 0) -> Any:
    """The weighted share of a finding that is lost, split between the twins that differ by it.

    Their noise is the same and cancels, so even a finding far below it gives a clear gradient.
    """

    def probed(signal: Any) -> Any:
        products = ops.sum(truth[..., Truth.PROBE] * signal, axis=1)
        return ops.sum(ops.reshape(products, (-1, 2)), axis=1)

    whole = ops.abs(probed(truth[..., Truth.TARGET])) + 1e-6
    lost = probed(truth[..., Truth.TARGET] - estimate[..., 0])
    return ops.repeat(whole * _eased(lost / whole, knee) / 2, 2)


def misjudgement(truth: Any, estimate: Any) -> Any:
    """How ill the judge's two channels fit: the size of the error, and whether there are beats."""
    error = ops.stop_gradient(ops.abs(truth[..., Truth.TARGET] - estimate[..., 0])) + 1e-4
    # The likelihood of a Lomax law: like Laplace's, but one wild error cannot rule a batch.
    size = estimate[..., 1] + 7 * ops.softplus(ops.log(error / 6) - estimate[..., 1])
    beatless = truth[..., Truth.BEATLESS]
    beats = ops.softplus(estimate[..., 2]) - beatless * estimate[..., 2]
    return ops.mean(
        ops.where(truth[..., Truth.WEIGHT] > 0, size, 0) + ops.where(beatless >= 0, 3 * beats, 0),
        axis=1,
    )


def total(height_weight: float, knee: float = 0) -> Callable[[Any, Any], Any]:
    """The loss. A squared error alone is least when a doubtful beat or wave is shrunk."""

    def loss(truth: Any, estimate: Any) -> Any:
        value = log_error(truth, estimate) + finding_lost(truth, estimate, knee)
        if height_weight:
            value += height_weight * height_error(truth, estimate, knee)
        return value + _JUDGE_WEIGHT * misjudgement(truth, estimate)

    return loss
