"""The baselines' names and sources. ``make baselines`` writes their settings and weights."""

import json
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecgkit._denoise import pipeline
from ecgkit.baselines import _classical, _windowed, _wrap
from ecgkit.baselines._wrap import FS

FOLDER = Path(__file__).with_name("stored")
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
_ANTCZAK = "K. Antczak, Deep Recurrent Neural Networks for ECG Signal Denoising, arXiv:1807.11551"
_KESHAVARZI = (
    "S. Keshavarzi, Comparison of Two Algorithms for ECG Signal Denoising: A Recurrent Neural "
    "Network and A Support Vector Regression"
)
_BUTTERWORTH = "S. Butterworth, On the Theory of Filter Amplifiers, 1930"
_OPPENHEIM = "A. V. Oppenheim and R. W. Schafer, Discrete-Time Signal Processing"
_OURS = "ecgkit; see CITATION.cff in its repository"


class Entry(NamedTuple):
    title: str
    citation: str
    trained_on: str


ENTRIES = {
    "ecgkit": Entry(
        "ecgkit.denoise", _OURS, "the training patients of seven databases; see docs/model.md"
    ),
    "unet": Entry("U-Net as a baseline", _OURS, _TRAINED),
    "antczak_v1": Entry("Antczak v1", f"{_ANTCZAK}v1, 2018", _TRAINED),
    "antczak_v2": Entry("Antczak v2", f"{_ANTCZAK}v2, 2018", _TRAINED),
    "nonyelu": Entry(
        "Nonyelu UBLSTM",
        "H. U. Nonyelu, C. C. Okezie, K. Akpado and C. E. Eze, Noise Mitigation in ECG Signal "
        "Using Unidirectional and Bidirectional Long Short-Term Memory (LSTM) Neural Network",
        _TRAINED,
    ),
    "eurasto": Entry(
        "Eurasto autoencoder",
        "V. Eurasto, Denoising autoencoder for ECG signals, Aalto University, 2022",
        _TRAINED,
    ),
    "keshavarzi_rnn": Entry("Keshavarzi RNN", _KESHAVARZI, _TRAINED),
    "keshavarzi_svr": Entry("Keshavarzi SVR", _KESHAVARZI, _TRAINED),
    "wavelet": Entry(
        "Wavelet",
        "D. L. Donoho and I. M. Johnstone, Ideal spatial adaptation by wavelet shrinkage, 1994",
        _TUNED,
    ),
    "emd": Entry(
        "EMD",
        "N. E. Huang et al., The empirical mode decomposition and the Hilbert spectrum for "
        "nonlinear and non-stationary time series analysis, 1998",
        _TUNED,
    ),
    "savitzky_golay": Entry(
        "Savitzky-Golay",
        "A. Savitzky and M. J. E. Golay, Smoothing and differentiation of data by simplified least "
        "squares procedures, 1964",
        _TUNED,
    ),
    "lms": Entry(
        "LMS canceller",
        "B. Widrow et al., Adaptive noise cancelling: principles and applications, 1975",
        _TUNED,
    ),
    "notch": Entry("Notch + high-pass", _OPPENHEIM, _TUNED),
    "fir": Entry("FIR band-pass", _OPPENHEIM, _TUNED),
    "butterworth": Entry("Butterworth, tuned", _BUTTERWORTH, _TUNED),
    "bandpass": Entry("Butterworth 0.5-40 Hz", _BUTTERWORTH, "nothing"),
    "highpass": Entry("High-pass 0.5 Hz", _BUTTERWORTH, "nothing"),
}


@dataclass(frozen=True)
class Baseline:
    """Call it as ``f(signal, fs)``, on one lead or on samples x leads, at any sampling rate."""

    name: str
    title: str
    citation: str
    trained_on: str
    settings: dict[str, Any]

    def __call__(self, signal: ArrayLike, fs: float) -> np.ndarray:
        if self.name == "ecgkit":
            return pipeline.denoise(signal, fs)
        if self.name in _classical.METHODS:
            clean = partial(_classical.METHODS[self.name][0], fs=FS, **self.settings)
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
    return Baseline(key, *ENTRIES[key], stored_settings().get(key, {}))
