"""Runs a trained network with ONNX Runtime."""

import json
import os
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgkit._denoise import fallback, features, windows
from ecgkit._denoise.estimate import Estimate

ONNX_FILE = Path(__file__).with_name("unet.onnx")
KERAS_FILE = Path(__file__).with_name("unet.weights.h5")
HEAD_FILE = Path(__file__).with_name("uncertainty_head.weights.h5")
METADATA_KEY = "ecgkit"
FORMAT_VERSION = 2
_REMEDY = "Pass the .onnx file that ecgkit.training.save_unet or make train wrote."


@dataclass(frozen=True)
class Settings:
    """The preprocessing that a network was trained with. It is stored in the ONNX file.

    The field names are the stored keys, and must not change. ``std_factor`` converts the predicted
    scale of the error to a standard deviation. It is None for a network without an uncertainty
    head, as in format 1.
    """

    format_version: int = FORMAT_VERSION
    fs: float = 360
    highpass_hz: float = 0.5
    window: int = 7680
    overlap: int = 448
    std_factor: float | None = None


class Output(NamedTuple):
    """The network's output channels, in order. A file of format 1 has only the first."""

    cleaned: np.ndarray
    log_error_scale: np.ndarray | None = None
    no_heartbeat_logit: np.ndarray | None = None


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

    @property
    def has_std(self) -> bool:
        return self.settings.std_factor is not None

    def __call__(self, lead: np.ndarray) -> np.ndarray:
        return self.estimate(lead, with_uncertainty=False).cleaned

    def _windows(self, cuts: list[np.ndarray], with_uncertainty: bool) -> list[Estimate]:
        detrended = np.array([features.without_steep_drift(cut) for cut in cuts])
        prepared = features.prepare(detrended, self.settings.fs, self.settings.highpass_hz)
        return [self._window(*each, with_uncertainty) for each in zip(*prepared, strict=True)]

    def _window(self, inputs: np.ndarray, scale: np.ndarray, with_uncertainty: bool) -> Estimate:
        fs, highpassed = self.settings.fs, inputs[:, 0]
        output = Output(*np.asarray(self.predict(inputs[None]))[0].T)
        result = Estimate(output.cleaned.astype(np.float32))
        if with_uncertainty:
            result.no_heartbeat, result.unfamiliar = np.zeros((2, len(inputs)), np.float32)
            if output.log_error_scale is not None and self.settings.std_factor is not None:
                result.std = np.exp(output.log_error_scale) * self.settings.std_factor
        fallback.apply(result, highpassed, output.no_heartbeat_logit, fs)
        result.cleaned *= scale
        if result.std is not None:
            result.std *= scale
        return result

    def estimate(self, lead: np.ndarray, with_uncertainty: bool = True) -> Estimate:
        """Clean a lead of any length, in overlapping windows."""
        count = len(lead)
        lead = np.pad(lead, (0, -count % features.BLOCK), mode="symmetric")
        places = windows.spans(
            len(lead), self.settings.window, self.settings.overlap, features.BLOCK
        )
        if len(places) == 1:
            whole = self._windows([lead], with_uncertainty)[0]
            return whole.map(lambda values: values[:count].astype(float))
        # The DCTs are faster on a few windows at once. The network is faster on one at a time,
        # which fits the processor's cache.
        cuts, size = [lead[place] for place in places], 4 if len(places) > 32 else 1
        groups = (cuts[first : first + size] for first in range(0, len(cuts), size))
        joined: dict[str, np.ndarray] = defaultdict(lambda: np.empty(len(lead)))
        filled = 0
        with ThreadPoolExecutor(_threads()) as pool:
            pieces = chain.from_iterable(pool.map(self._windows, groups, repeat(with_uncertainty)))
            for piece, place in zip(pieces, places, strict=True):
                for name, values in piece.arrays().items():
                    windows.put(joined[name], values, place, filled)
                filled = place.stop
        return Estimate(**joined).map(lambda values: values[:count])


def load(path: Path = ONNX_FILE) -> Network:
    """The network in an ONNX file that ecgkit wrote, or in the folder that ``make train`` wrote."""
    path = path / ONNX_FILE.name if path.is_dir() else path
    if not path.is_file():
        raise FileNotFoundError(f"There is no model at {path}. {_REMEDY}")
    status = path.stat()
    return _load(path.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _load(path: Path, *cache_key: int) -> Network:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    content = path.read_bytes()
    if content.startswith((b"\x89HDF", b"PK\x03\x04")):
        raise ValueError(f"{path.name} holds Keras weights or an archive, not ONNX. {_REMEDY}")
    try:
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        stored = json.loads(session.get_modelmeta().custom_metadata_map[METADATA_KEY])
        settings = None if stored["format_version"] > FORMAT_VERSION else Settings(**stored)
    except Exception as error:  # ONNX Runtime's own errors have no narrower base.
        raise ValueError(f"{path.name} is not an ecgkit model, or is damaged. {_REMEDY}") from error
    if settings is None:
        raise ValueError(f"{path.name} was written by a newer ecgkit. Upgrade ecgkit to run it.")
    name = session.get_inputs()[0].name
    return Network(lambda inputs: session.run(None, {name: inputs})[0], settings)
