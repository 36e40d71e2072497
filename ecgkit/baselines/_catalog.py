"""The baselines' names and sources. ``make baselines`` writes their settings and weights."""

import json
import re
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgkit._denoise import network, pipeline
from ecgkit.baselines import _classical, _windowed, _wrap
from ecgkit.baselines._windowed import FS

FOLDER = Path(__file__).with_name("stored")
BIBLIOGRAPHY = Path(__file__).with_name("references.bib")
SETTINGS_FILE = "settings.json"
FORMAT_VERSION = 1

_TASK = (
    "low-noise segments of the {} patients of the QT and PTB databases, under white noise, "
    "powerline interference and the first half of NSTDB's recorded noise"
)
_TRAINED, _TUNED = (
    _TASK.format("training"),
    "its settings were chosen on " + _TASK.format("validation"),
)


class Entry(NamedTuple):
    title: str
    source: str  # Its key in the bibliography.
    trained_on: str


ENTRIES = {
    "ecgkit": Entry(
        "ecgkit.denoise", "ecgkit", "the training patients of seven databases; see docs/model.md"
    ),
    "unet": Entry("U-Net as a baseline", "ecgkit", _TRAINED),
    "antczak_v1": Entry("Antczak v1", "antczak2018v1", _TRAINED),
    "antczak_v2": Entry("Antczak v2", "antczak2018v2", _TRAINED),
    "nonyelu": Entry("Nonyelu UBLSTM", "nonyelu", _TRAINED),
    "eurasto": Entry("Eurasto autoencoder", "eurasto2022", _TRAINED),
    "keshavarzi_rnn": Entry("Keshavarzi RNN, by sample", "keshavarzi", _TRAINED),
    "keshavarzi_svr": Entry("Keshavarzi SVR", "keshavarzi", _TRAINED),
    "fcn_dae": Entry("FCN-DAE", "chiang2019", _TRAINED),
    "cbam_dae": Entry("CBAM-DAE", "chorney2023", _TRAINED),
    "deepfilter": Entry("DeepFilter", "romero2021", _TRAINED),
    "wavelet": Entry("Wavelet", "donoho1994", _TUNED),
    "emd": Entry("EMD", "huang1998", _TUNED),
    "savitzky_golay": Entry("Savitzky-Golay", "savitzky1964", _TUNED),
    "lms": Entry("LMS canceller", "widrow1975", _TUNED),
    "notch": Entry("Notch + high-pass", "oppenheim1999", _TUNED),
    "fir": Entry("FIR band-pass", "oppenheim1999", _TUNED),
    "butterworth": Entry("Butterworth, tuned", "butterworth1930", _TUNED),
    "bandpass": Entry("Butterworth 0.5-40 Hz", "butterworth1930", "nothing"),
    "highpass": Entry("High-pass 0.5 Hz", "butterworth1930", "nothing"),
}


@cache
def sources() -> dict[str, str]:
    """Each entry of the bibliography as a line of text, by its key."""
    found = {}
    for key, entry in re.findall(r"@\w+\{(\w+),(.*?)\n\}", BIBLIOGRAPHY.read_text("utf-8"), re.S):
        fields = re.findall(r"(?:author|title|journal|howpublished|year|note) = (.*),", entry)
        found[key] = re.sub("[{}]", "", ", ".join(fields))
    return found


@dataclass(frozen=True)
class Baseline:
    """Call it as ``f(signal, fs)``, on one lead or on samples x leads, at any sampling rate."""

    name: str
    title: str
    citation: str
    trained_on: str
    settings: dict[str, Any]

    @property
    def steps(self) -> int:
        """The number of batches that it was trained on, which is 0 for a filter."""
        if self.name == "ecgkit":
            return sum(each["steps"] for each in (network.load().settings.training or {})["phases"])
        return self.settings.get("steps", 0)

    def __call__(self, signal: ArrayLike, fs: float) -> np.ndarray:
        if self.name == "ecgkit":
            return pipeline.denoise(signal, fs)
        if self.name in _classical.METHODS:
            clean = partial(_classical.METHODS[self.name], fs=FS, **self.settings)
            return _windowed.at_rate(clean, FS, signal, fs)
        return _network(FOLDER / f"{self.name}.onnx")(np.asarray(signal), fs)


@cache
def _network(path: Path) -> pipeline.Method:
    return _wrap.wrap(path)


def stored_settings() -> dict[str, dict[str, Any]]:
    """The tuned settings of each classical method, and each network's training."""
    path = FOLDER / SETTINGS_FILE
    return json.loads(path.read_text("utf-8"))["baselines"] if path.exists() else {}


def names() -> list[str]:
    """The names that :func:`load` takes: ecgkit's denoiser, trained networks, and filters."""
    stored = stored_settings()
    return [name for name in ENTRIES if name in stored or name == "ecgkit"]


def load(name: str) -> Baseline:
    """The baseline of that name, as a method ``f(signal, fs)`` that can be pickled.

    It has a ``citation``, says what it was ``trained_on``, and lists its ``settings``. The papers'
    architectures were all trained on one task and budget, so these are not their authors' weights.
    """
    key = str(name).lower().replace("-", "_")
    if key not in names():
        raise ValueError(f"name must be one of {', '.join(names())}, got {name!r}.")
    title, source, trained_on = ENTRIES[key]
    return Baseline(key, title, sources()[source], trained_on, stored_settings().get(key, {}))
