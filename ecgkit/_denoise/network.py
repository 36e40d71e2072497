"""Runs a trained network with ONNX Runtime."""

import json
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecgkit._denoise import derived_leads, fallback, features, joint_pass, put_back, windows
from ecgkit._denoise.estimate import Estimate

ONNX_FILE = Path(__file__).with_name("unet.onnx")
KERAS_FILE = Path(__file__).with_name("unet.weights.h5")
METADATA_KEY = "ecgkit"
FORMAT_VERSION = 3
_FLAT = 1e-5  # A lead with less than this fraction of its usual scale has no signal in a window.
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
    """A model with its settings. It cleans finite leads that are sampled at ``settings.fs``."""

    predict: Callable[[np.ndarray], np.ndarray]
    settings: Settings = Settings()

    @property
    def has_std(self) -> bool:
        return self.settings.std_factor is not None

    def _outputs(self, inputs: np.ndarray) -> list[Output]:
        outputs = [np.asarray(self.predict(lead))[0] for lead in inputs[:, None]]
        if self.settings.joint and self.has_std and len(inputs) > 1:
            alone, together = np.array(outputs), partial(self.predict, inputs)
            outputs = [*joint_pass.apply(inputs[..., 0], alone, together, self.settings.fs)]
        return [Output(*lead.T) for lead in outputs]

    def _unscaled(self, inputs: np.ndarray, with_uncertainty: bool) -> list[Estimate]:
        """Clean one window of leads x samples x channels, in the network's own scale."""
        highpassed = np.ascontiguousarray(inputs[..., 0])
        basis = derived_leads.basis(highpassed if self.settings.joint else highpassed[:1])
        chosen = basis.leads if basis.derived else slice(None)
        results = []
        for lead, output in zip(highpassed[chosen], self._outputs(inputs[chosen]), strict=True):
            results.append(result := Estimate(output.cleaned.astype(np.float32)))
            if with_uncertainty:
                result.no_heartbeat, result.unfamiliar = np.zeros((2, len(lead)), np.float32)
                if output.log_error_scale is not None and self.settings.std_factor is not None:
                    result.std = np.exp(output.log_error_scale) * self.settings.std_factor
            fallback.apply(result, lead, output.no_heartbeat_logit, self.settings.fs)
        return derived_leads.complete(basis, highpassed, results) if basis.derived else results

    def _window(
        self, inputs: np.ndarray, scales: np.ndarray, is_flat: np.ndarray, with_uncertainty: bool
    ) -> list[Estimate]:
        # A flat lead is only rounding error, scaled up. The others must not listen to it.
        groups = [np.flatnonzero(~is_flat), *np.flatnonzero(is_flat)[:, None]]
        found: dict[int, Estimate] = {}
        for group in filter(len, groups):
            chosen = inputs if len(group) == len(inputs) else inputs[group]
            found.update(zip(group, self._unscaled(chosen, with_uncertainty), strict=True))
        for lead, result in found.items():
            result.cleaned *= scales[lead]
            if result.std is not None:
                result.std *= scales[lead]
        return [found[lead] for lead in range(len(inputs))]

    def estimate(
        self, leads: Sequence[np.ndarray], with_uncertainty: bool = True
    ) -> list[Estimate]:
        """Clean equally long leads, of any length."""
        estimates = self._in_windows(leads, with_uncertainty)
        if self.settings.format_version >= 3:  # An older file gives what it always gave.
            put_back.apply(leads, estimates, self.settings.fs)
        return estimates

    def _in_windows(self, leads: Sequence[np.ndarray], with_uncertainty: bool) -> list[Estimate]:
        count, settings = len(leads[0]), self.settings
        padded = [np.pad(lead, (0, -count % features.BLOCK), mode="symmetric") for lead in leads]
        places = windows.spans(len(padded[0]), settings.window, settings.overlap, features.BLOCK)
        flat_below = _FLAT * np.array([np.ptp(lead[:: features.BLOCK]) for lead in padded])

        def clean(some: list[slice]) -> list[list[Estimate]]:
            cuts = [features.without_steep_drift(lead[place]) for place in some for lead in padded]
            prepared = features.prepare(np.array(cuts), settings.fs, settings.highpass_hz)
            inputs, scales = (np.split(part, len(some)) for part in prepared)
            return [
                self._window(each, scale, scale[:, 0] <= flat_below, with_uncertainty)
                for each, scale in zip(inputs, scales, strict=True)
            ]

        if len(places) == 1:
            return [whole.map(lambda v: v[:count].astype(float)) for whole in clean(places)[0]]
        # The DCTs are faster on a few windows at once. The network is faster on one at a time,
        # which fits the processor's cache.
        size = 4 if len(places) > 32 and len(leads) == 1 else 1
        groups = (places[first : first + size] for first in range(0, len(places), size))
        joined: list[dict[str, np.ndarray]] = [
            defaultdict(lambda: np.empty(len(padded[0]))) for _ in leads
        ]
        filled = 0
        with ThreadPoolExecutor(_threads()) as pool:
            done = chain.from_iterable(pool.map(clean, groups))
            for pieces, place in zip(done, places, strict=True):
                for arrays, piece in zip(joined, pieces, strict=True):
                    for name, values in piece.arrays().items():
                        windows.put(arrays[name], values, place, filled)
                filled = place.stop
        return [Estimate(**arrays).map(lambda values: values[:count]) for arrays in joined]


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
