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
from ecgkit.baselines._windowed import FS, WINDOW, Windowed

METADATA_KEY = "ecgkit_baseline"  # In the files that CommonTest.train's result saves.
FORMAT_VERSION = 1
# A .keras file has no place for metadata, but it keeps the model's name.
_NORMALISED, _UNIT_RANGE = "_ecgkit_normalised", "_unit_range"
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


def _layout(name: str, inputs: list[Any], window: int) -> tuple[tuple[int, ...], int]:
    """One window's shape, with -1 for its samples; and their number, if the model fixes it."""
    shapes = [list(each.shape) for each in inputs]
    sizes = shapes[0][1:] if len(shapes) == 1 else []
    lengths = [size for size in sizes if size != 1]
    if len(lengths) != 1:
        raise ValueError(
            f"{name} takes {shapes}. It must take one lead: batch x 1 x samples (PyTorch), batch x "
            "samples x 1 (Keras) or batch x samples. Export it with the 1 as a fixed size."
        )
    layout = tuple(1 if size == 1 else -1 for size in sizes)
    return layout, lengths[0] if isinstance(lengths[0], int) else window


def _window(given: int | None, normalise: bool) -> int:
    return given or (WINDOW if normalise else 1024)


def _from_onnx(path: Path, fs: float, window: int | None, normalise: bool) -> pipeline.Method:
    if not path.is_file():
        raise FileNotFoundError(f"There is no model at {path}. Pass the path of an .onnx file.")
    has_external_weights = path.with_name(f"{path.name}.data").exists()
    try:
        content = _with_external_weights(path) if has_external_weights else path.read_bytes()
        session = _session(content)
    except Exception as error:  # ONNX Runtime's own errors have no narrower base.
        raise ValueError(f"{path.name} is not an ONNX model, or is damaged: {error}") from error
    metadata = session.get_modelmeta().custom_metadata_map
    if network.METADATA_KEY in metadata:
        return partial(pipeline.denoise, model=path.absolute())
    if stored := json.loads(metadata.get(METADATA_KEY, "{}")):
        if stored["format_version"] > FORMAT_VERSION:
            raise ValueError(
                f"{path.name} was written by a newer ecgkit. Upgrade ecgkit to run it."
            )
        fs, window, normalise = stored["fs"], stored["window"], True
    inputs = session.get_inputs()
    layout, length = _layout(path.name, inputs, _window(window, normalise))
    if inputs[0].type not in _TYPES:
        raise ValueError(f"{path.name} takes a {inputs[0].type}. It must take floats.")
    batch = inputs[0].shape[0]
    predict = _Onnx(content, layout, batch if isinstance(batch, int) else None)
    return Windowed(predict, fs, length, normalise)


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


def is_keras(model: Any) -> bool:
    return hasattr(model, "predict_on_batch")


def mark_as_normalised(model: Any, unit_range: bool) -> None:
    """Record that a Keras model was trained on normalised windows."""
    model.name = model.name.partition(_NORMALISED)[0] + _NORMALISED + _UNIT_RANGE * unit_range


def _from_keras(model: Any, fs: float, window: int | None, normalise: bool) -> Windowed:
    normalise = normalise or _NORMALISED in model.name
    gain, offset = (0.5, 0.5) if model.name.endswith(_NORMALISED + _UNIT_RANGE) else (1, 0)
    layout: tuple[int, ...] = (-1, 1)
    length = _window(window, normalise)
    if inputs := getattr(model, "inputs", None):  # A subclassed model declares none.
        layout, length = _layout(model.name, inputs, length)
    return Windowed(partial(_run_keras, model, layout, gain, offset), fs, length, normalise)


def _run_keras(
    model: Any, layout: tuple[int, ...], gain: float, offset: float, windows: np.ndarray
) -> np.ndarray:
    inputs = windows.reshape(len(windows), *layout) * gain + offset
    return (model.predict_on_batch(inputs) - offset) / gain


def wrap(
    model: str | os.PathLike[str] | Callable[..., Any],
    fs: float = FS,
    window: int | None = None,
    *,
    normalise: bool = False,
) -> pipeline.Method:
    """Make a method ``f(signal, fs)`` from a model that cleans windows of one lead.

    The method resamples each lead to the model's rate, cuts it into overlapping windows, and joins
    and resamples the outputs. Without ``normalise`` it neither filters nor scales, so the model
    gets the signal's own unit, which in the benchmarks is mV.

    Parameters
    ----------
    model
        The path of an ONNX file, or a Keras model, whose input is batch x 1 x samples or batch x
        samples x 1; or a function that maps windows x samples to the same shape.
    fs
        The sampling rate that the model was trained at.
    window
        Its window length in samples. A model whose input has a fixed length uses that instead.
        Default: 1024, or 512 with ``normalise``.
    normalise
        For a model that was trained on :meth:`CommonTest.batches`: high-pass and scale each lead as
        they are, and undo the scale in the output. A model from :meth:`CommonTest.train` is
        recognised, and always gets this.
    """
    fs, window = number("fs", fs), None if window is None else int(number("window", window))
    if isinstance(model, str | os.PathLike):
        return _from_onnx(Path(model).expanduser(), fs, window, normalise)
    if is_keras(model):
        return _from_keras(model, fs, window, normalise)
    if not callable(model):
        raise TypeError(
            "model must be the path of an ONNX file, a Keras model or a function of windows x "
            f"samples, got a {type(model).__name__}."
        )
    return Windowed(model, fs, _window(window, normalise), normalise)
