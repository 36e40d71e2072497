"""``wrap``: a user's ONNX file, Keras model or function of windows, as ``f(signal, fs)``."""

import json
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ecgkit._denoise import network, pipeline
from ecgkit._utils.checks import number
from ecgkit.baselines._windowed import Windowed

METADATA_KEY = "ecgkit_baseline"  # In the files that CommonTest.train's result saves.
FORMAT_VERSION = 1
_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}


@lru_cache(maxsize=16)
def _session(content: bytes) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])


@dataclass(frozen=True, repr=False)
class _Onnx:
    """Runs an ONNX model on windows x samples. It holds the file's bytes, so it can be pickled."""

    content: bytes
    layout: tuple[int, ...]  # One window's shape, with -1 for its samples.
    batch: int | None  # The batch size, if the model has a fixed one.

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        session, count = _session(self.content), len(windows)
        (given,), size = session.get_inputs(), self.batch or count
        padded = np.pad(windows, ((0, -count % size), (0, 0))).astype(_TYPES[given.type])
        batches = padded.reshape(-1, size, *[windows.shape[1] if n < 0 else n for n in self.layout])
        return np.concatenate([session.run(None, {given.name: b})[0] for b in batches])[:count]


def _layouts(shape: list[Any]) -> list[tuple[int, ...]]:
    """The shapes that one window can have: time on one axis, and length 1 on the others."""
    could_be_one = [not isinstance(size, int) or size == 1 for size in shape]
    return [
        tuple(-1 if axis == time else 1 for axis in range(len(shape)))
        for time, size in enumerate(shape)
        if size != 1 and all(could_be_one[:time] + could_be_one[time + 1 :])
    ]


def _from_onnx(path: Path, fs: float, window: int) -> pipeline.Method:
    if not path.is_file():
        raise FileNotFoundError(f"There is no model at {path}. Pass the path of an .onnx file.")
    content = path.read_bytes()
    try:
        session = _session(content)
    except Exception as error:  # ONNX Runtime's own errors have no narrower base.
        if not path.with_name(f"{path.name}.data").exists():
            raise ValueError(f"{path.name} is not an ONNX model, or is damaged: {error}") from error
        session = _session(content := _with_external_weights(path))
    metadata = session.get_modelmeta().custom_metadata_map
    if network.METADATA_KEY in metadata:
        return partial(pipeline.denoise, model=path.absolute())
    stored = json.loads(metadata.get(METADATA_KEY, "{}"))
    if stored.get("format_version", 1) > FORMAT_VERSION:
        raise ValueError(f"{path.name} was written by a newer ecgkit. Upgrade ecgkit to run it.")
    inputs = session.get_inputs()
    batch, *shape = inputs[0].shape or [None]
    if len(inputs) != 1 or inputs[0].type not in _TYPES or not _layouts(shape):
        raise ValueError(
            f"{path.name} takes {[each.shape for each in inputs]}. It must take one float input of "
            "one lead: batch x 1 x samples (PyTorch), batch x samples x 1 (Keras) or "
            "batch x samples."
        )
    failures = []
    for layout in _layouts(shape):
        length = shape[layout.index(-1)]
        length = stored.get("window") or (length if isinstance(length, int) else window)
        predict = _Onnx(content, layout, batch if isinstance(batch, int) else None)
        try:
            if (size := predict(np.zeros((1, length), np.float32)).size) == length:
                return Windowed(predict, stored.get("fs", fs), length, bool(stored))
            failures.append(f"it returns {size} values")
        except Exception as error:
            failures.append(str(error))
    raise ValueError(
        f"{path.name} does not map a window of {length} samples to as many: {failures[0]}. Pass "
        "the window length that it was made for."
    )


def _with_external_weights(path: Path) -> bytes:
    """PyTorch's exporter keeps the weights in a second file. This joins the two."""
    import onnxruntime

    with tempfile.TemporaryDirectory() as folder:
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        options.optimized_model_filepath = str(joined := Path(folder, "joined.ort"))
        options.log_severity_level = 4
        onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
        return joined.read_bytes()


def _from_keras(model: Any, windows: np.ndarray) -> np.ndarray:
    shape = model.inputs[0].shape if getattr(model, "inputs", None) else (None, None, 1)
    return model.predict_on_batch(windows.reshape(len(windows), *(-1, 1)[: len(shape) - 1]))


def wrap(
    model: str | os.PathLike[str] | Callable[..., Any], fs: float = 360, window: int = 1024
) -> pipeline.Method:
    """Make a method ``f(signal, fs)`` from a model that cleans windows of one lead.

    The method resamples each lead to the model's rate, cuts it into overlapping windows, and joins
    and resamples the outputs. It neither filters nor scales, so the model gets the signal's own
    unit, which in the benchmarks is mV.

    Parameters
    ----------
    model
        The path of an ONNX file whose input is batch x 1 x samples, as PyTorch has it, or batch x
        samples x 1; a Keras model; or a function that maps windows x samples to the same shape.
    fs
        The sampling rate that the model was trained at.
    window
        Its window length in samples. A model whose input has a fixed length uses that instead.
    """
    fs, window = number("fs", fs), int(number("window", window))
    if isinstance(model, str | os.PathLike):
        return _from_onnx(Path(model).expanduser(), fs, window)
    if hasattr(model, "predict_on_batch"):
        inputs = getattr(model, "inputs", None)
        return Windowed(partial(_from_keras, model), fs, (inputs and inputs[0].shape[1]) or window)
    if not callable(model):
        raise TypeError(
            "model must be the path of an ONNX file, a Keras model or a function of windows x "
            f"samples, got a {type(model).__name__}."
        )
    return Windowed(model, fs, window)
