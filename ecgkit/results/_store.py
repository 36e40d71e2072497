"""One training on disk: its settings, learning curve, per-patient scores and, if kept, weights."""

import inspect
import json
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgkit._utils import atomic
from ecgkit.results import _description, _provenance, _scores
from ecgkit.results._description import Outdated

FORMAT_VERSION = 1
_SETTINGS, _CURVE, _SCORES = "settings.json", "curve.csv", "scores.csv.gz"
_WEIGHTS = "model.weights.h5"

Task = dict[str, Any]
Train = Callable[..., Any]  # train(fit, **task) gives a Keras model.
Score = Callable[..., pd.DataFrame]  # score(model) gives a row per test patient.


def _describe(model: Any, noisy: Any, clean: Any, settings: dict[str, Any]) -> dict[str, Any]:
    from ecgkit import training  # Imports TensorFlow, which reading the scores does not need.

    call = inspect.signature(training.fit).bind(model, noisy, clean, **settings)
    call.apply_defaults()
    ignored = ("model", "noisy", "clean", "validation", "jit")
    return _description.of(
        **{name: value for name, value in call.arguments.items() if name not in ignored},
        network=model,
        noisy_input=np.asarray(noisy),
        clean_target=np.asarray(clean),
        has_validation=bool(settings.get("validation")),
        validation_set=tuple(map(np.asarray, settings.get("validation") or ())),
    )


def read_settings(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise Outdated("it is not stored")
    settings = json.loads(path.read_text("utf-8"))
    if settings["format_version"] > FORMAT_VERSION:
        raise ValueError(f"{path} was written by a later ecgkit. Update ecgkit to read it.")
    return settings


def write_settings(path: Path, **settings: Any) -> None:
    record = {"format_version": FORMAT_VERSION, **settings}
    atomic.write_text(path, json.dumps(record, default=str) + "\n")


@dataclass
class Training:
    """A network's training, which has a stage for each call of ``fit``, and its test scores."""

    task: Task
    stages: list[dict[str, Any]] = field(default_factory=list)
    curve: pd.DataFrame = field(default_factory=pd.DataFrame)
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    machine: dict[str, Any] = field(default_factory=dict)
    weights: list[np.ndarray] | None = None

    @classmethod
    def run(cls, train: Train, score: Score, task: Task, keep_weights: bool) -> "Training":
        """Train and score, recording what each call of ``fit`` was given."""
        from ecgkit import training

        stages, curves = [], []

        def fit(model: Any, noisy: Any, clean: Any, **settings: Any) -> pd.DataFrame:
            history = training.fit(model, noisy, clean, **settings)
            stages.append(_describe(model, noisy, clean, settings))
            curves.append(history.reset_index().assign(stage=len(stages)))
            return history

        model = train(fit, **task)
        curve = pd.concat(curves, ignore_index=True)
        weights = model.get_weights() if keep_weights else None
        return cls(task, stages, curve, score(model), _provenance.machine(), weights)

    @classmethod
    def load(cls, folder: Path, train: Train, task: Task, keep_weights: bool) -> "Training":
        """The stored training, or ``Outdated`` if ``train`` would now do something else."""
        settings = read_settings(folder / _SETTINGS)
        curve, scores = pd.read_csv(folder / _CURVE), _scores.read(folder / _SCORES)
        found = cls(task, settings["stages"], curve, scores, settings["machine"])
        model = found.model(train)
        if keep_weights:
            if not (folder / _WEIGHTS).exists():
                raise Outdated("its weights are not stored")
            model.load_weights(folder / _WEIGHTS)
            found.weights = model.get_weights()
        return found

    def model(self, train: Train) -> Any:
        """Call ``train`` with a ``fit`` that trains nothing, but checks and replays each stage."""
        done = 0

        def fit(model: Any, noisy: Any, clean: Any, **settings: Any) -> pd.DataFrame:
            nonlocal done
            done += 1
            if done > len(self.stages):
                raise Outdated(f"it had {len(self.stages)} calls of fit, and now has more")
            if not model.built:
                model(np.atleast_3d(noisy[:1]))
            _description.check(self.stages[done - 1], _describe(model, noisy, clean, settings))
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

    def save(self, folder: Path, train: Train) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        _scores.write(self.curve, folder / _CURVE)
        _scores.write(self.scores, folder / _SCORES)
        if self.weights is not None:
            self.model(train).save_weights(folder / _WEIGHTS)
        # Last, because it marks the folder as whole.
        write_settings(folder / _SETTINGS, task=self.task, machine=self.machine, stages=self.stages)
