"""The shipped network's losses. ``truth`` is what :meth:`Examples.batch` gives."""

from collections.abc import Callable
from typing import Any

from keras import ops

from recipes.denoiser.examples import Truth

HUBER_DELTA = 0.1  # Below this relative error, a penalty is quadratic.
AMPLITUDE_WEIGHT = 9
_HEAD_WEIGHT = 0.3  # Small, since its gradient also shapes the denoiser.
_STEP, _STEPS_PER_BEAT = 8, 9  # Amplitudes are measured over 200 ms, on a grid of 8 samples.


def log_error(truth: Any, estimate: Any, floor: float) -> Any:
    """The log of each window's relative error power, which is what a mean gain in dB measures."""
    error = truth[..., Truth.WEIGHT] * (truth[..., Truth.TARGET] - estimate[..., 0]) ** 2
    return ops.log(ops.mean(error, axis=1) + floor)


def _huber(fraction: Any) -> Any:
    """Huber loss of a relative error. Small errors get small gradients, and do not dominate."""
    size = ops.abs(fraction)
    return ops.where(size < HUBER_DELTA, size**2 / (2 * HUBER_DELTA), size - HUBER_DELTA / 2)


def _step_maxima(signal: Any) -> Any:
    return ops.max(ops.reshape(signal, (ops.shape(signal)[0], -1, _STEP)), axis=2, keepdims=True)


def _amplitudes(signal: Any) -> Any:
    top, bottom = (
        ops.max_pool(_step_maxima(side), _STEPS_PER_BEAT, 1, "same") for side in (signal, -signal)
    )
    return top + bottom


def amplitude_error(truth: Any, estimate: Any) -> Any:
    """The mean relative error in the amplitude of each window's marked beats."""
    marks, true = _step_maxima(truth[..., Truth.MARKS]), _amplitudes(truth[..., Truth.TARGET])
    error = _huber((_amplitudes(estimate[..., 0]) - true) / (true + 0.05))
    return ops.sum(marks * error, axis=(1, 2)) / ops.maximum(ops.sum(marks, axis=(1, 2)), 1)


def finding_lost(truth: Any, estimate: Any) -> Any:
    """Penalises attenuation of the simulated finding, or its appearance in a lead without it.

    The two windows of a pair get half each. Their noise is identical and cancels, so even a
    finding far below it gives a clear gradient.
    """

    error = truth[..., Truth.TARGET] - estimate[..., 0]
    lost = ops.sum(ops.reshape(ops.sum(truth[..., Truth.PROBE] * error, axis=1), (-1, 2)), axis=1)
    return truth[:, 0, Truth.COST] * ops.repeat(_huber(lost), 2) / 2


def uncertainty_loss(truth: Any, estimate: Any) -> Any:
    """The uncertainty head's loss: negative log-likelihoods of the error and of "no heartbeat"."""
    error = ops.stop_gradient(ops.abs(truth[..., Truth.TARGET] - estimate[..., 0])) + 1e-4
    # A Lomax distribution: like Laplace's, but heavy-tailed, so one outlier cannot dominate a
    # batch.
    size = estimate[..., 1] + 7 * ops.softplus(ops.log(error / 6) - estimate[..., 1])
    beatless = truth[..., Truth.BEATLESS]
    beats = ops.softplus(estimate[..., 2]) - beatless * estimate[..., 2]
    return ops.mean(
        ops.where(truth[..., Truth.WEIGHT] > 0, size, 0) + ops.where(beatless >= 0, 3 * beats, 0),
        axis=1,
    )


def total(penalty: float, floor: float) -> Callable[[Any, Any], Any]:
    """The training loss. ``penalty`` scales the terms that protect findings and ectopic beats.

    Squared error alone would favour shrinking any uncertain beat or wave. The loss levels off at
    an error power of ``floor``, relative to the ECG's.
    """

    def loss(truth: Any, estimate: Any) -> Any:
        harm = finding_lost(truth, estimate) + AMPLITUDE_WEIGHT * amplitude_error(truth, estimate)
        uncertainty = _HEAD_WEIGHT * uncertainty_loss(truth, estimate)
        return log_error(truth, estimate, floor) + penalty * harm + uncertainty

    return loss
