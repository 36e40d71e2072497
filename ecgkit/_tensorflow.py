"""Importing this module imports TensorFlow without its start-up messages.

Its native libraries print them whatever log level is asked for. ``TF_CPP_MIN_LOG_LEVEL=0`` brings
them back, for example to see why a GPU is not found.
"""

import os
import sys
from pathlib import Path


def _import_silently() -> None:
    stderr = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        import tensorflow as tf

        tf.config.list_physical_devices()  # Logs an error where there is no GPU.
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)


if os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3") != "0" and sys.__stderr__:
    _import_silently()
