"""The QT benchmark: removing baseline wander from single beats."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ecgkit.baselines._wrap import is_keras
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation._benchmarks.checks import as_method, checked_data, run_case
from ecgkit.evaluation._cases import qt_beats
from ecgkit.evaluation._metrics import qt_scores

BeatMethod = Callable[[np.ndarray], np.ndarray]
_RECIPES = ("varied", "unvaried", "published")
_PUBLISHED = "train+validation"
_RERUN = "MECG-E repository's rerun"
_SPLITS = ("train", "validation", _PUBLISHED, "test")


def _takes_only_beats(method: Any) -> bool:
    if not callable(method) or is_keras(method):
        return False
    try:
        inspect.signature(method).bind("signal", "fs")
    except (TypeError, ValueError):  # Built-in functions may have no signature.
        return True
    return False


def cleaned(method: Any, beats: np.ndarray) -> np.ndarray:
    """The checked output of any kind of method, for an array of beats."""
    if _takes_only_beats(method):
        return run_case(lambda noisy, _: method(noisy), beats, qt_beats.FS, "all beats at once")
    method = as_method(method, qt_beats.LENGTH)
    return np.array(
        [run_case(method, beat, qt_beats.FS, f"beat {index}") for index, beat in enumerate(beats)]
    )


class QTBenchmark:
    """The baseline-wander benchmark of DeepFilter (Perdigón Romero et al., 2021).

    Its inputs are single beats of the QT Database, at 360 Hz and zero-padded to 512 samples, with
    recorded baseline wander added. A function of one argument maps an array of noisy beats x 512,
    in mV, to the same shape. A ``method(signal, fs)``, an ONNX file or a Keras model gets each beat
    alone. The noise has two ``versions``: train one model for each, and pool their scores.

    The splits ``"train"``, ``"validation"`` and ``"test"`` hold different records. The first two
    share one half of the noise recording. ``"train+validation"`` is the 72,002 pairs that the
    published methods divide at random, so that their validation patients are not unseen.
    """

    fs = qt_beats.FS
    versions = qt_beats.VERSIONS
    iir = staticmethod(qt_beats.iir)

    def __init__(self, data: PhysioNet | None = None) -> None:
        data = checked_data(data)
        self._synthetic = data.synthetic
        train, test = qt_beats.load(data)
        validation = qt_beats.split_validation(train)[1]
        self._beats = {_PUBLISHED: train, "validation": validation, "test": test}
        self._wander = {
            (version, is_test): qt_beats.baseline_wander(data, version, split)
            for version in self.versions
            for is_test, split in enumerate(["train", "test"])
        }

    @staticmethod
    def published() -> pd.DataFrame:
        """Mean scores as published, with where they stand and the method's key in the ``.bib``."""
        rows = {
            "IIR": (35.645, 0.594, 61.125, 0.736, "DeepFilter repository", "romero2021"),
            # DeepFilter's own table has these two rows swapped.
            "DRNN (Antczak)": (11.492, 0.648, 118.969, 0.746, _RERUN, "antczak2018v2"),
            "FCN-DAE": (6.633, 0.464, 50.910, 0.877, _RERUN, "chiang2019"),
            "DeepFilter": (5.203, 0.386, 50.445, 0.897, "DeepFilter repository", "romero2021"),
            "DeScoD-ECG, 10-shot": (3.771, 0.329, 40.527, 0.926, "as quoted by MECG-E", "li2024"),
            "MECG-E": (3.445, 0.319, 37.613, 0.936, "MECG-E repository", "hung2024"),
        }
        columns = ["ssd", "mad", "prd", "cosine", "published_in", "source"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("method")

    def _noise(self, version: int, split: str) -> np.ndarray:
        if version not in self.versions or split not in _SPLITS:
            raise ValueError(
                f"version must be 1 or 2, and split one of {', '.join(_SPLITS)}, "
                f"got {version!r} and {split!r}."
            )
        return self._wander[version, split == "test"]

    def _pairs(self, version: int, split: str) -> tuple[np.ndarray, qt_beats.Beats]:
        if split == "train":  # Each beat keeps the noise that it has in the published pairs.
            noisy, beats = self._pairs(version, _PUBLISHED)
            trains = ~np.isin(beats.records, self._beats["validation"].records)
            return noisy[trains], beats[trains]
        wander = self._noise(version, split)
        return qt_beats.noisy_beats(self._beats[split], wander), self._beats[split]

    def beats(self, version: int, split: str = "test") -> tuple[np.ndarray, np.ndarray]:
        """The noisy and the clean beats, each beats x 512, in mV."""
        noisy, beats = self._pairs(version, split)
        return noisy, beats.targets.copy()

    def score(
        self, method: Any, version: int, split: str = "test", *, every: int = 1
    ) -> pd.DataFrame:
        """Run ``method`` on all beats, or on every n-th beat with ``every=n``.

        Returns one row per beat: ``ssd`` (sum of squared errors), ``mad`` (maximum absolute error),
        ``cosine`` (cosine similarity), ``prd`` as this benchmark defines it, ``prd_textbook`` as it
        is usually defined, the ``record``, and the ``ratio`` of noise amplitude to beat amplitude.
        """
        if every < 1:
            raise ValueError(f"every must be 1 or more, got {every}.")
        noisy, beats = self._pairs(version, split)
        noisy, beats = noisy[::every], beats[::every]
        scores = qt_scores.score(beats.targets, cleaned(method, noisy))
        return scores.assign(record=beats.records, ratio=beats.ratios)

    def train(
        self,
        version: int,
        *,
        steps: int,
        recipe: str = "varied",
        hold_out: bool = False,
        seed: int = 0,
    ) -> tuple[BeatMethod, pd.DataFrame]:
        """Train ecgkit's U-Net from random weights, for ``steps`` batches of 48 beats.

        Runs are cached.

        Parameters
        ----------
        recipe
            ``"varied"`` samples new noise at each step, augments the beats by warping and blending,
            and gives the network input features that are designed for this benchmark.
            ``"unvaried"`` is the same without augmenting the beats. ``"published"`` follows the
            protocol of the published methods: the noisy beat is the only input, each beat's noise
            is fixed, 70 % of the beats are trained on, and others select the best checkpoint.
        hold_out
            Exclude the validation patients from training.

        Returns
        -------
        The trained model as a method, and a table of its validation scores during training.
        """
        if recipe not in _RECIPES:
            raise ValueError(f"recipe must be one of {', '.join(_RECIPES)}, got {recipe!r}.")
        if steps < 1:
            raise ValueError(f"steps must be 1 or more, got {steps}.")
        beats, wander = self._beats[_PUBLISHED], self._noise(version, _PUBLISHED)
        beats = qt_beats.split_validation(beats)[0] if hold_out else beats
        # Imported late, because scoring needs no TensorFlow.
        from ecgkit.evaluation._training import qt_model

        if recipe == "published":
            return qt_model.train_as_published(beats, wander, steps=steps, seed=seed)
        validation = self._beats["validation"][::32]
        return qt_model.train(
            beats, validation, wander, steps=steps, seed=seed, augment=recipe == "varied"
        )
