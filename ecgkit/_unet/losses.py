"""The shipped network's losses. ``truth`` is what :func:`examples.batch` gives."""

from typing import Any

from keras import ops

# Error power, relative to the ECG's, below which the loss stops caring: about -33 dB.
FLOOR = 5e-4
HEIGHT_WEIGHT = 10.0
_STEP, _STEPS_PER_BEAT = 8, 9  # Heights are taken over 200 ms, on a grid of 8 samples.


def log_error(truth: Any, estimate: Any) -> Any:
    """The log of each window's relative error power, which is what a mean gain in dB measures."""
    error = truth[..., 1] * (truth[..., 0] - estimate[..., 0]) ** 2
    return ops.log(ops.mean(error, axis=1) + FLOOR)


def _step_maxima(signal: Any) -> Any:
    return ops.max(ops.reshape(signal, (ops.shape(signal)[0], -1, _STEP)), axis=2, keepdims=True)


def _heights(signal: Any) -> Any:
    top, bottom = (
        ops.max_pool(_step_maxima(side), _STEPS_PER_BEAT, 1, "same") for side in (signal, -signal)
    )
    return top + bottom


def height_error(truth: Any, estimate: Any) -> Any:
    """The mean relative error in the height of each window's marked beats."""
    marks, true = _step_maxima(truth[..., 2]), _heights(truth[..., 0])
    error = ops.abs(_heights(estimate[..., 0]) - true) / (true + 0.05)
    return ops.sum(marks * error, axis=(1, 2)) / ops.maximum(ops.sum(marks, axis=(1, 2)), 1)


def log_and_height_error(truth: Any, estimate: Any) -> Any:
    """A squared error alone is least when a doubtful beat is shrunk, which hides the beat."""
    return log_error(truth, estimate) + HEIGHT_WEIGHT * height_error(truth, estimate)
