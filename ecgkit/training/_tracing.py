"""Settings that apply while TensorFlow traces a model."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import keras
import tensorflow as tf

from ecgkit.training import _lstm


@contextmanager
def tuned(model: keras.Model) -> Iterator[None]:
    """Use fused LSTM kernels, and hide the false retracing warning that each new model triggers."""

    def wanted(record: logging.LogRecord) -> bool:
        return "triggered tf.function retracing" not in record.getMessage()

    tf.get_logger().addFilter(wanted)
    try:
        with _lstm.fused(model):
            yield
    finally:
        tf.get_logger().removeFilter(wanted)
