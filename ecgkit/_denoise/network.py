"""Runs a trained network with ONNX Runtime."""

import base64
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

ONNX_FILE = Path(__file__).with_name("unet.onnx")
KERAS_FILE = Path(__file__).with_name("network.weights.h5")
METADATA_KEY = "ecgkit"
SECOND_KEY = "ecgkit_second"  # Since format 4: the second network's whole file, in Base64.
FORMAT_VERSION = 4
CLEANED, LOG_ERROR, NO_HEARTBEAT = range(3)  # The output channels. Format 1 has only the first.
_REMEDY = "Pass the .onnx file that ecgkit.training.save_unet or make train wrote."


@dataclass(frozen=True)
class Settings:
    """The preprocessing that a network was trained with. It is stored in the ONNX file.

    The field names are the stored keys, and must not change. ``std_factor`` converts the predicted
    scale of the error to a standard deviation. It is None for a network without an uncertainty
    head, as in format 1. A ``joint`` network takes all leads at once, and any other takes one.
    ``training`` records how the weights were made. Format 3 added these two.
    """

    format_version: int = FORMAT_VERSION
    fs: float = 360
    highpass_hz: float = 0.5
    window: int = 7680
    overlap: int = 320
    std_factor: float | None = None
    joint: bool = False
    training: dict[str, Any] | None = None


def threads() -> int:
    # joblib and Dask set this in their workers, so that a batch does not oversubscribe.
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit() and int(limit):
        return int(limit)
    return min(
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8
    )


@dataclass(frozen=True)
class Network:
    """A model of leads x samples x channels, its settings, and any model for the second pass."""

    predict: Callable[[np.ndarray], np.ndarray]
    settings: Settings = Settings()
    second: "Network | None" = None

    @property
    def has_std(self) -> bool:
        return self.settings.std_factor is not None

    def each_alone(self, inputs: np.ndarray) -> np.ndarray:
        return np.concatenate([self.predict(lead) for lead in inputs[:, None]])

    def together(self, inputs: np.ndarray) -> np.ndarray:
        """The outputs for one recording's leads, which help each other if the network is joint."""
        return np.array(self.predict(inputs)) if self.settings.joint else self.each_alone(inputs)


def load(path: Path = ONNX_FILE) -> Network:
    """The network in an ONNX file that ecgkit wrote, or in the folder that ``make train`` wrote."""
    path = path / ONNX_FILE.name if path.is_dir() else path
    if not path.is_file():
        raise FileNotFoundError(f"There is no model at {path}. {_REMEDY}")
    status = path.stat()
    return _load(path.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _load(path: Path, *cache_key: int) -> Network:
    return _parse(path.read_bytes(), path.name)


def _parse(content: bytes, name: str) -> Network:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    if content.startswith((b"\x89HDF", b"PK\x03\x04")):
        raise ValueError(f"{name} holds Keras weights or an archive, not ONNX. {_REMEDY}")
    try:
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        metadata = session.get_modelmeta().custom_metadata_map
        stored = json.loads(metadata[METADATA_KEY])
        settings = None if stored["format_version"] > FORMAT_VERSION else Settings(**stored)
        second = base64.b64decode(json.loads(metadata.get(SECOND_KEY, '""')))
    except Exception as error:  # ONNX Runtime's own errors have no narrower base.
        raise ValueError(f"{name} is not an ecgkit model, or is damaged. {_REMEDY}") from error
    if settings is None:
        raise ValueError(f"{name} was written by a newer ecgkit. Upgrade ecgkit to run it.")
    features = session.get_inputs()[0].name
    return Network(
        lambda inputs: session.run(None, {features: inputs})[0],
        settings,
        _parse(second, name) if second else None,
    )
