"""Runs the shipped network with ONNX Runtime."""

import json
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ecgkit._denoise import features, windows

ONNX_FILE = Path(__file__).with_name("unet.onnx")
KERAS_FILE = Path(__file__).with_name("unet.weights.h5")
METADATA_KEY = "ecgkit"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Settings:
    """The preprocessing that a network was trained for. It travels inside the ONNX file."""

    format_version: int = FORMAT_VERSION
    fs: float = 360
    highpass_hz: float = 0.5
    window: int = 7680
    overlap: int = 640


def _threads() -> int:
    # joblib and Dask set this in their workers, so that a batch does not oversubscribe.
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit() and int(limit):
        return int(limit)
    return min(
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8
    )


@dataclass(frozen=True)
class Network:
    """A model with its settings. Calling it cleans one finite lead sampled at ``settings.fs``."""

    predict: Callable[[np.ndarray], np.ndarray]
    settings: Settings = Settings()

    def __call__(self, lead: np.ndarray) -> np.ndarray:
        count = len(lead)
        lead = np.pad(lead, (0, -count % features.BLOCK), mode="symmetric")
        places = windows.spans(
            len(lead), self.settings.window, self.settings.overlap, features.BLOCK
        )

        def clean(place: slice) -> np.ndarray:
            inputs, scale = features.prepare(
                lead[None, place], self.settings.fs, self.settings.highpass_hz
            )
            return np.asarray(self.predict(inputs))[0, :, 0] * scale[0]

        # One window fits the cache, and whole windows parallelise better than their layers.
        with ThreadPoolExecutor(_threads()) as pool:
            return windows.join(pool.map(clean, places), places, np.empty(len(lead)))[:count]


@cache
def load(path: Path = ONNX_FILE) -> Network:
    """The network in an ONNX file that ``make train`` wrote."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])
    stored = json.loads(session.get_modelmeta().custom_metadata_map[METADATA_KEY])
    if stored["format_version"] > FORMAT_VERSION:
        raise ValueError(f"{path.name} was written by a newer ecgkit. Upgrade ecgkit to run it.")
    name = session.get_inputs()[0].name
    return Network(lambda inputs: session.run(None, {name: inputs})[0], Settings(**stored))
