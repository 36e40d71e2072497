"""What TensorFlow is told while it traces a model."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import keras
import tensorflow as tf

from ecgkit.training import _lstm


@contextmanager
def tuned(model: keras.Model) -> Iterator[None]:
    """Fused LSTMs, and no warning of retracing: TensorFlow takes each new model for that."""

    def wanted(record: logging.LogRecord) -> bool:
        return "triggered tf.function retracing" not in record.getMessage()

    tf.get_logger().addFilter(wanted)
    try:
        with _lstm.fused(model):
            yield
    finally:
        tf.get_logger().removeFilter(wanted)
