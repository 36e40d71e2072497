"""One training on disk: its settings, learning curve, per-patient scores and, if kept, weights."""

import inspect
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgkit import _code
from ecgkit.results import _provenance, _scores, _store
from ecgkit.results._store import Outdated

SETTINGS_SHOWN = ("batch_size", "learning_rate", "loss", "schedule")
_CURVE, _SCORES, _WEIGHTS = "curve.csv", "scores.csv.gz", "model.weights.h5"

Task = dict[str, Any]
Train = Callable[..., Any]  # train(fit, **task) gives a Keras model.
Score = Callable[..., pd.DataFrame]  # score(model) gives a row per test patient.


def _in_words(setting: Any) -> Any:
    return getattr(setting, "__name__", type(setting).__name__) if callable(setting) else setting


def _stage(model: Any, noisy: Any, clean: Any, settings: dict[str, Any]) -> dict[str, Any]:
    """The record of a call of ``fit``. Its arguments show what the package's code contributed."""
    from ecgkit import training  # Imports TensorFlow, which reading the scores does not need.

    if not model.built:
        model(np.atleast_3d(noisy[:1]))
    defaults = inspect.signature(training.fit).parameters
    shown = {name: settings.get(name, defaults[name].default) for name in SETTINGS_SHOWN}
    given = {"network": model, "noisy": noisy, "clean": clean, **settings, **shown}
    shown = {name: _in_words(value) for name, value in shown.items()}
    return shown | {"arguments": _code.describe(given, package=(), weights=False)}


@dataclass
class Training:
    """A network's training, which has a stage for each call of ``fit``, and its test scores."""

    task: Task
    stages: list[dict[str, Any]]
    curve: pd.DataFrame
    scores: pd.DataFrame
    machine: dict[str, Any]
    weights: list[np.ndarray] | None = None

    @classmethod
    def run(cls, train: Train, score: Score, task: Task, keep_weights: bool) -> "Training":
        """Train and score, recording what each call of ``fit`` was given."""
        from ecgkit import training

        stages, curves = [], []

        def fit(model: Any, noisy: Any, clean: Any, **settings: Any) -> pd.DataFrame:
            stages.append(_stage(model, noisy, clean, settings))
            history = training.fit(model, noisy, clean, **settings)
            curves.append(history.reset_index().assign(stage=len(stages)))
            return history

        model = train(fit, **task)
        if not stages:
            raise ValueError("train must call the `fit` that it is given. Or use run.stored.")
        curve = pd.concat(curves, ignore_index=True)
        weights = model.get_weights() if keep_weights else None
        return cls(task, stages, curve, score(model), _provenance.machine(), weights)

    @classmethod
    def read(cls, folder: Path) -> "Training":
        """A stored training of any release, without its weights."""
        settings = _store.read_settings(folder)
        curve, scores = pd.read_csv(folder / _CURVE), _scores.read(folder / _SCORES)
        return cls(settings["task"], settings["stages"], curve, scores, settings["machine"])

    def load_weights(self, folder: Path, model: Any) -> None:
        if not (folder / _WEIGHTS).exists():
            raise Outdated("its weights are not stored")
        model.load_weights(folder / _WEIGHTS)
        self.weights = model.get_weights()

    def model(self, train: Train) -> Any:
        """Call ``train`` with a ``fit`` that trains nothing, but checks and replays each stage."""
        done = 0

        def fit(model: Any, noisy: Any, clean: Any, **settings: Any) -> pd.DataFrame:
            nonlocal done
            done += 1
            if done > len(self.stages):
                raise Outdated(f"it had {len(self.stages)} calls of fit, and now has more")
            now = _stage(model, noisy, clean, settings)
            _store.check(self.stages[done - 1]["arguments"], now["arguments"])
            return self.curve[self.curve.stage == done].drop(columns="stage").set_index("epoch")

        model = train(fit, **self.task)
        if done < len(self.stages):
            raise Outdated(f"it had {len(self.stages)} calls of fit, and now has {done}")
        if self.weights is not None:
            model.set_weights(self.weights)
        return model

    def check_scores(self, train: Train, score: Score) -> None:
        """Score the stored weights again, and raise ``Outdated`` unless the scores are the same."""
        then, now = self.scores, score(self.model(train)).reset_index(drop=True)
        if [*then] != [*now] or len(then) != len(now):
            raise Outdated(
                f"its scores were {len(then)} rows of {', '.join(then)}, "
                f"and are now {len(now)} rows of {', '.join(now)}"
            )
        for column in then:
            old, new = then[column], now[column]
            if pd.api.types.is_float_dtype(new):
                same = np.isclose(old, new, 2e-3, 1e-3 * old.abs().median(), equal_nan=True)
            else:
                same = old.astype(str) == new.astype(str)
            if not same.all():
                row = int(np.argmin(same))
                raise Outdated(
                    f"scoring its weights again changes {column} in {(~same).sum()} of {len(old)} "
                    f"rows: for patient {then.patient[row]}, from {old[row]} to {new[row]}"
                )

    def save(self, folder: Path, train: Train, code: _code.Description) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        _scores.write(self.curve, folder / _CURVE)
        _scores.write(self.scores, folder / _SCORES)
        if self.weights is not None:
            self.model(train).save_weights(folder / _WEIGHTS)
        record = {"task": self.task, "machine": self.machine, "stages": self.stages}
        _store.write_settings(folder, code, self.curve.seconds.sum(), **record)
