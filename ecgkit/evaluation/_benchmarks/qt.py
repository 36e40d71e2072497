"""The QT benchmark: removing baseline wander from single beats."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ecgkit.datasets import PhysioNet
from ecgkit.evaluation._benchmarks.checks import as_method, checked_data, checked_output, run_case
from ecgkit.evaluation._cases import qt_beats
from ecgkit.evaluation._metrics import qt_scores

BeatMethod = Callable[[np.ndarray], np.ndarray]
_RECIPES = ("varied", "unvaried", "published")


def _takes_only_beats(method: Any) -> bool:
    if not callable(method) or hasattr(method, "predict_on_batch"):
        return False
    try:
        signature = inspect.signature(method)
        signature.bind(None)
    except TypeError:
        return False
    except ValueError:  # Some built-in functions have no signature.
        return True
    return [*signature.parameters][1:2] not in (["fs"], ["sampling_rate"])


def _cleaned(method: Any, beats: np.ndarray) -> np.ndarray:
    if _takes_only_beats(method):
        return checked_output(method(beats), beats)
    method = as_method(method)
    return np.array(
        [run_case(method, beat, qt_beats.FS, f"beat {index}") for index, beat in enumerate(beats)]
    )


class QTBenchmark:
    """The baseline-wander benchmark of DeepFilter (Perdigón Romero et al., 2021).

    Its inputs are single beats of the QT Database, at 360 Hz and zero-padded to 512 samples, with
    recorded baseline wander added. A method maps an array of noisy beats x 512, in mV, to the same
    shape; or it is a ``method(signal, fs)``, an ONNX file or a Keras model, and gets each beat
    alone. The noise has two ``versions``: train one model for each, and pool their scores.

    The splits are ``"train"``, ``"validation"`` and ``"test"``. The validation split consists of
    ten of the training patients, with the training noise.
    """

    fs = qt_beats.FS
    versions = qt_beats.VERSIONS
    iir = staticmethod(qt_beats.iir)

    def __init__(self, data: PhysioNet | None = None) -> None:
        data = checked_data(data)
        train, test = qt_beats.load(data)
        self._beats = {
            "train": train,
            "validation": qt_beats.split_validation(train)[1],
            "test": test,
        }
        self._noises = {
            (version, split): qt_beats.baseline_wander(data, version, split)
            for version in self.versions
            for split in self._beats
        }

    def _beats_and_noise(self, version: int, split: str) -> tuple[qt_beats.Beats, np.ndarray]:
        if (version, split) not in self._noises:
            raise ValueError(
                f"version must be 1 or 2, and split one of {', '.join(self._beats)}, "
                f"got {version!r} and {split!r}."
            )
        return self._beats[split], self._noises[version, split]

    def beats(self, version: int, split: str = "test") -> tuple[np.ndarray, np.ndarray]:
        """The noisy and the clean beats, each beats x 512, in mV."""
        beats, wander = self._beats_and_noise(version, split)
        return qt_beats.noisy_beats(beats, wander), beats.targets.copy()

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
        beats, wander = self._beats_and_noise(version, split)
        noisy, beats = qt_beats.noisy_beats(beats, wander)[::every], beats[::every]
        scores = qt_scores.score(beats.targets, _cleaned(method, noisy))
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
        beats, wander = self._beats_and_noise(version, "train")
        beats = qt_beats.split_validation(beats)[0] if hold_out else beats
        from ecgkit.evaluation._training import (
            qt_model,  # Imported late: scoring needs no TensorFlow.
        )

        if recipe == "published":
            return qt_model.train_as_published(beats, wander, steps=steps, seed=seed)
        validation = self._beats["validation"][::32]
        return qt_model.train(
            beats, validation, wander, steps=steps, seed=seed, augment=recipe == "varied"
        )
