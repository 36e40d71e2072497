"""The QT benchmark as one object: its beats, its scores, and our ways of training for it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ecgkit.datasets import PhysioNet
from ecgkit.evaluation import _common, _qt

BeatMethod = Callable[[np.ndarray], np.ndarray]
_RECIPES = ("varied", "unvaried", "published")


class QTBenchmark:
    """The baseline-wander benchmark of DeepFilter (Perdigón Romero et al., 2021).

    Beats of the QT Database, at 360 Hz and padded with zeros to 512 samples, under recorded wander.
    There are two ``versions`` of the noise: train a model for each, and pool their scores.
    A method maps noisy beats x 512, in mV, to the same shape.

    The splits are ``"train"``, ``"test"`` and ``"validation"``. The last is ten of the training
    patients, with the training noise.
    """

    fs = _qt.FS
    versions = _qt.VERSIONS
    iir = staticmethod(_qt.iir)

    def __init__(self, data: PhysioNet | None = None) -> None:
        data = data or PhysioNet()
        train, test = _qt.load(data)
        self._beats = {"train": train, "validation": _qt.hold_out(train)[1], "test": test}
        self._noises = {
            (version, split): _qt.noise(data, version, split)
            for version in self.versions
            for split in self._beats
        }

    def _material(self, version: int, split: str) -> tuple[_qt.Beats, np.ndarray]:
        if (version, split) not in self._noises:
            raise ValueError(
                f"version must be 1 or 2, and split one of {', '.join(self._beats)}, "
                f"got {version!r} and {split!r}."
            )
        return self._beats[split], self._noises[version, split]

    def beats(self, version: int, split: str = "test") -> tuple[np.ndarray, np.ndarray]:
        """The noisy and the clean beats, each beats x 512, in mV."""
        beats, wander = self._material(version, split)
        return _qt.inputs(beats, wander), beats.targets.copy()

    def score(
        self, method: BeatMethod, version: int, split: str = "test", *, every: int = 1
    ) -> pd.DataFrame:
        """Run ``method`` on each beat, or on one in ``every``.

        Returns a row per beat: ``record``, the noise's height over the beat's as ``ratio``,
        ``ssd``, ``mad``, ``cosine``, the benchmark's own ``prd``, and ``prd_textbook``.
        """
        if every < 1:
            raise ValueError(f"every must be 1 or more, got {every}.")
        beats, wander = self._material(version, split)
        noisy, beats = _qt.inputs(beats, wander)[::every], beats[::every]
        scores = _qt.score(beats.targets, _common._checked(method(noisy), noisy))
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
        """Train our U-Net from random weights, in steps of 48 beats. Runs are cached.

        Parameters
        ----------
        recipe
            ``"varied"`` draws fresh noise at each step, warps and blends the beats, and gives the
            network inputs made for this benchmark. ``"unvaried"`` leaves the beats as they are.
            ``"published"`` keeps to the published methods' terms: the noisy beat is the only
            input, its noise is fixed, and 70 % of the beats train while others pick the checkpoint.
        hold_out
            Leave out the validation patients.

        Returns
        -------
        The model as a method, and its scores along the way.
        """
        if recipe not in _RECIPES:
            raise ValueError(f"recipe must be one of {', '.join(_RECIPES)}, got {recipe!r}.")
        if steps < 1:
            raise ValueError(f"steps must be 1 or more, got {steps}.")
        beats, wander = self._material(version, "train")
        beats = _qt.hold_out(beats)[0] if hold_out else beats
        from ecgkit._recipes import qt_model  # Scoring needs no TensorFlow.

        if recipe == "published":
            return qt_model.train_plainly(beats, wander, steps=steps, seed=seed)
        watched = self._beats["validation"][::32]
        return qt_model.train(
            beats, watched, wander, steps=steps, seed=seed, augment=recipe == "varied"
        )
