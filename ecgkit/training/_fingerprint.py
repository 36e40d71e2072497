"""The parts of a run's cache key that come from its model and from the code that trains it."""

from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from ecgkit import _code
from ecgkit.training import _cache, _lstm, _rounds


def of_files(*files: str) -> str:
    """A digest of modules' code. Take it on import, since a file may be edited after that."""
    return _code.digest(*map(Path, files))


_SHARED_CODE = of_files(_lstm.__file__, _rounds.__file__)


def of(model: keras.Model) -> dict[str, Any]:
    """A built model's layers, custom code and weights, and what every training shares."""
    return {
        "model": _code.digest(model),
        "weights": _cache.digest(*map(np.asarray, model.variables)),  # Exact, unlike the above.
        "trainable": [variable.trainable for variable in model.variables],
        "shared_code": _SHARED_CODE,
        "libraries": [keras.__version__, tf.__version__],
        "penalties": _code.digest(
            [(each.regularizer, each.constraint) for each in model.variables]
        ),
    }
