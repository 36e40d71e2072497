"""Exports a TensorFlow function to ONNX, and checks the file before it replaces another."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import keras
import numpy as np
import onnxruntime
import tensorflow as tf

from ecgkit._utils import atomic

# The RMS error allowed, as a fraction of the output's spread. It leaves room for a GPU's coarser
# products.
_TOLERANCE = 0.01


@contextmanager
def _without_cudnn(model: keras.Model | None) -> Iterator[None]:
    """Trace recurrent layers as loops, which tf2onnx turns into ONNX's own, even beside a GPU."""
    layers = [] if model is None else model._flatten_layers()
    settings = [(layer, layer.use_cudnn) for layer in layers if hasattr(layer, "use_cudnn")]
    for layer, _ in settings:
        layer.use_cudnn = False
    try:
        yield
    finally:
        for layer, setting in settings:
            layer.use_cudnn = setting


def _check(content: bytes, example: np.ndarray, expected: np.ndarray) -> None:
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    found = session.run(None, {session.get_inputs()[0].name: example})[0]
    if found.shape != expected.shape:
        raise ValueError(f"its output has shape {found.shape}, and the model's {expected.shape}")
    error = np.sqrt(np.mean((found - expected) ** 2))
    if not error <= _TOLERANCE * expected.std() + 1e-5:
        raise ValueError(f"its output differs from the model's by an RMS of {error:.2g}")


def write(
    forward: Callable[[Any], Any],
    signature: tf.TensorSpec,
    path: Path,
    *,
    metadata: dict[str, Any],
    example: np.ndarray,
    expected: np.ndarray,
    model: keras.Model | None = None,
) -> None:
    """Write ``forward`` to ``path``, if ONNX Runtime then turns ``example`` into ``expected``.

    ``model`` is the one that ``forward`` calls, so that its recurrent layers take a form that ONNX
    has. Each value in ``metadata`` is stored as JSON.
    """
    import tf2onnx  # It takes seconds to load, and most training does not need it.

    try:
        with _without_cudnn(model):
            converted, _ = tf2onnx.convert.from_function(
                tf.function(forward), [signature], opset=17
            )
        for key, value in metadata.items():
            converted.metadata_props.add(key=key, value=json.dumps(value))
        content = converted.SerializeToString()
        _check(content, np.asarray(example, np.float32), np.asarray(expected))
    except Exception as error:  # The errors of tf2onnx and ONNX Runtime have no narrower base.
        raise ValueError(
            f"{path.name} was not written, because the export to ONNX failed: {error}. Replace any "
            "layer that ONNX lacks, or keep the model as a .keras file with model.save."
        ) from error
    with atomic.replacing(path) as draft:
        draft.write_bytes(content)
