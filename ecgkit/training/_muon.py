"""Muon for convolutional networks."""

from typing import Any

import keras
import tensorflow as tf
from keras import ops


class ConvMuon(keras.optimizers.Muon):
    """Keras's Muon, which takes matrices only, extended to convolution kernels."""

    def __init__(self, learning_rate: float = 0.0, **options: Any) -> None:
        usual = {"weight_decay": 0.05, "adam_weight_decay": 0.0, "global_clipnorm": 1.0}
        super().__init__(learning_rate, **usual | options)
        # An update is thousands of tiny operations, so XLA speeds it up even for a model that XLA
        # would slow down.
        self._compiled_apply = tf.function(lambda grads: self.apply(grads), jit_compile=True)

    def apply_gradients(self, grads_and_vars: Any) -> Any:
        self._compiled_apply([gradient for gradient, _ in grads_and_vars])
        return self.iterations

    def _should_use_adamw(self, variable: Any) -> bool:
        return len(variable.shape) < 2 or min(variable.shape[-2:]) < 16

    def _muon_update_step(self, gradient: Any, variable: Any, lr: Any, m: Any) -> None:
        self.assign(m, self.momentum * m + gradient)
        matrix = ops.reshape(gradient + self.momentum * m, (-1, variable.shape[-1]))
        update = self.lr_adjust(lr * self.zeropower_via_newtonschulz5(matrix, self.ns_steps))
        self.assign_sub(variable, ops.reshape(update, variable.shape))
