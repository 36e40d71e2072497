"""The layer through which the leads of one recording inform each other."""

from typing import Any

import keras
from keras import layers, ops

_MESSAGE, _RANK = 32, 16


def _centred(series: Any) -> tuple[Any, Any]:
    """Each series minus its mean over time, and the inverse of its standard deviation."""
    centred = series - ops.mean(series, axis=0, keepdims=True)
    return centred, ops.rsqrt(ops.mean(centred * centred, axis=0, keepdims=True) + 1e-3)


def _side_by_side(series: Any) -> Any:
    """Leads x time x features as time x (leads and features)."""
    return ops.reshape(ops.transpose(series, (1, 0, 2)), (ops.shape(series)[1], -1))


class LeadMixer(layers.Layer):
    """Adds to each lead's features what the other leads of its recording show at the same moment.

    It takes leads x time x features, and a number for each lead's recording. All leads share its
    weights, so their number and order do not matter, and a lead that is alone is left as it is.

    A lead attends to another in proportion to how their features covary over the window, which is
    little for a dead lead or another person's. It gets the others' mean features, and the part of
    its own features that theirs predict. The latter does not depend on either lead's polarity.
    """

    def build(self, features_shape: tuple[int | None, ...]) -> None:
        shape = features_shape
        self.normalise = layers.LayerNormalization(epsilon=1e-3)
        self.project = layers.Dense(2 * _MESSAGE + 1)
        self.linear = layers.Dense(2 * _RANK, use_bias=False)
        self.merge = layers.Dense(shape[-1], use_bias=False, kernel_initializer="zeros")
        self.slope_and_bias = self.add_weight((2,), keras.initializers.Constant([2.0, 0.0]))
        self.normalise.build(shape)
        self.project.build(shape)
        self.linear.build(shape)
        self.merge.build((*shape[:-1], _RANK + 2 * _MESSAGE))

    def compute_output_shape(self, features_shape: tuple[int | None, ...]) -> tuple:
        return features_shape

    def call(self, features: Any, recordings: Any) -> Any:
        leads, steps = ops.shape(features)[0], ops.shape(features)[1]
        sent, gate, clarity = ops.split(
            self.project(self.normalise(features)), [_MESSAGE, 2 * _MESSAGE], axis=2
        )
        # These are not normalised, so that a wave is predicted at its own amplitude.
        keys, values = map(_side_by_side, ops.split(self.linear(features), 2, axis=2))
        (keys, key_gain), (values, value_gain) = _centred(keys), _centred(values)
        keys *= key_gain
        covariance = ops.matmul(ops.transpose(values), keys) / ops.cast(steps, keys.dtype)
        blocks = (leads, _RANK, leads, _RANK)  # The receiver's features, and the sender's.
        correlation = ops.reshape(covariance * ops.transpose(value_gain), blocks)
        covariance = ops.reshape(covariance, blocks)

        strength = ops.mean(correlation * correlation, axis=(1, 3))
        logits = self.slope_and_bias[0] * ops.log(20 * strength + 1e-3) + self.slope_and_bias[1]
        logits = ops.minimum(logits + ops.transpose(ops.mean(clarity, axis=1)), 20)
        index = ops.arange(leads)
        linked = (recordings[:, None] == recordings[None]) & (index[:, None] != index[None])
        weights = ops.exp(logits) * ops.cast(linked, logits.dtype)
        weights /= 1 + ops.sum(weights, axis=1, keepdims=True)  # The 1 is for attending to none.

        received = ops.matmul(weights, ops.reshape(sent, (leads, -1)))
        received = ops.reshape(received, (leads, steps, _MESSAGE))
        regression = ops.reshape(covariance * weights[:, None, :, None], (leads * _RANK, -1))
        predicted = ops.reshape(ops.matmul(keys, ops.transpose(regression)), (steps, leads, _RANK))
        parts = [received, received * gate, ops.transpose(predicted, (1, 0, 2)) / 2]
        return features + self.merge(ops.concatenate(parts, axis=2))
