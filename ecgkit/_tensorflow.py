"""Importing this module sets Keras up as ecgkit needs it, whatever ``keras.json`` says."""

import os
import warnings

from ecgkit._utils.checks import EcgkitWarning

# These count only if Keras has not been imported yet. Each leaves the user's own value alone.
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")  # Or a process takes all GPU memory.
os.environ["KERAS_BACKEND"] = os.environ.get("KERAS_BACKEND") or "tensorflow"


def _require_tensorflow(backend: str) -> None:
    if backend != "tensorflow":
        raise ImportError(
            f"ecgkit needs Keras's TensorFlow backend, but {backend!r} is selected. Set the "
            "environment variable KERAS_BACKEND=tensorflow, and start Python again."
        )


def _set_up_keras() -> None:
    _require_tensorflow(os.environ["KERAS_BACKEND"])  # First, since Keras fails on a missing one.
    import keras

    _require_tensorflow(keras.config.backend())
    for name, needed in {"image_data_format": "channels_last", "floatx": "float32"}.items():
        if (found := getattr(keras.config, name)()) != needed:
            getattr(keras.config, f"set_{name}")(needed)
            warnings.warn(
                f"Keras's {name} was {found!r}. ecgkit has set it to {needed!r} for this process, "
                f'and needs models that are built with that. Put "{name}": "{needed}" in '
                "your keras.json to silence this.",
                EcgkitWarning,
                stacklevel=1,
            )


_set_up_keras()
