"""A notebook's set of trainings, each loaded from the stored results or else trained."""

import os
import re
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ecgkit.results import _convergence, _description, _project, _scores, _store
from ecgkit.results._description import Outdated
from ecgkit.results._store import Score, Task, Train, Training

FOLDER = "trainings"
_SETTINGS_SHOWN = ("batch_size", "learning_rate", "loss", "schedule")


def _matches(task: Task, wanted: Task) -> bool:
    return all(task.get(key) == value for key, value in wanted.items())


@dataclass
class Experiment:
    """Trainings that share a function to train and one to score, and differ in their arguments."""

    _train: Train
    _trainings: list[Training]

    def _stacked(self, table: Callable[[Training], pd.DataFrame]) -> pd.DataFrame:
        tables = [table(each).assign(**each.task) for each in self._trainings]
        stacked = pd.concat(tables, ignore_index=True)
        return stacked[[*dict.fromkeys([*self._trainings[0].task, *stacked])]]

    @property
    def _kernels(self) -> set[str]:
        return {each.machine["kernel"] for each in self._trainings}

    @property
    def scores(self) -> pd.DataFrame:
        """Each training's arguments, beside its score for each test patient."""
        return self._stacked(lambda each: each.scores)

    @property
    def curves(self) -> pd.DataFrame:
        """Each training's arguments, beside the losses after each epoch of its last stage."""
        return self._stacked(lambda each: each.curve[each.curve.stage == len(each.stages)])

    @property
    def summary(self) -> pd.DataFrame:
        """A row per training: its settings, its lowest loss, and how far that was still falling.

        The loss is the validation loss where there is one.
        """

        def row(each: Training) -> pd.DataFrame:
            curve = each.curve[each.curve.stage == len(each.stages)]
            losses = curve.validation_loss.fillna(curve.loss)
            found = {name: each.stages[-1][name] for name in _SETTINGS_SHOWN}
            found |= {"stages": len(each.stages), "epochs": len(curve), "lowest_loss": losses.min()}
            found["fall_in_last_fifth_percent"] = 100 * _convergence.late_fall(losses)
            return pd.DataFrame([found | {"minutes": curve.seconds.sum() / 60}])

        return self._stacked(row)

    def model(self, **arguments: Any) -> Any:
        """The first network with these arguments whose weights were kept."""
        for each in self._trainings:
            if each.weights is not None and _matches(each.task, arguments):
                return each.model(self._train)
        raise ValueError(f"No network with {arguments} has its weights kept. Add it to `keep`.")


@dataclass(frozen=True)
class Store:
    """Reads trainings from ``stored``, unless that is ``None``, and writes them to ``output``."""

    stored: Path | None
    output: Path

    def _source(self, name: str) -> Path:
        if self.stored is None:
            raise Outdated("")
        return self.stored / FOLDER / name

    def _permit_training(self, reasons: dict[str, Outdated]) -> None:
        if not reasons:
            return
        name, reason = next(iter(reasons.items()))
        others = f" (and {len(reasons) - 1} more)" if len(reasons) > 1 else ""
        if os.environ.get(_project.NO_TRAINING_VARIABLE):
            raise Outdated(f"{name}{others} needs training: {str(reason) or 'retrain is set'}.")
        if str(reason):
            print(f"Training {name}{others}, because {reason}.")

    def _copy(self, name: str) -> None:
        source, target = self._source(name), self.output / FOLDER / name
        if source.resolve() != target.resolve():
            shutil.copytree(source, target, dirs_exist_ok=True)

    def experiment(
        self,
        name: str,
        train: Train,
        score: Score,
        tasks: Sequence[Task],
        keep: Sequence[Task],
        **workers: Any,
    ) -> Experiment:
        from ecgkit.training import _sweep  # Imports TensorFlow.

        folders = {
            re.sub(r"[^\w.]+", "-", " ".join(map(str, [name, *task.values()]))).lower(): task
            for task in tasks
        }
        if len(folders) != len(tasks) or not tasks:
            raise ValueError(f"{name} needs one or more tasks, no two alike, got {tasks}.")
        firsts = (next((f for f in folders if _matches(folders[f], each)), "") for each in keep)
        kept = [*dict.fromkeys(filter(None, firsts))] or [*folders][:1]
        found, reasons = {}, {}
        for folder, task in folders.items():
            try:
                found[folder] = Training.load(self._source(folder), train, task, folder in kept)
            except Outdated as reason:
                reasons[folder] = reason

        # All were scored alike, so stored weights that score differently now outdate them all.
        witnesses = [folder for folder in kept if folder in found]
        try:
            if found and not witnesses:
                raise Outdated("no weights are stored with which to check its scores")
            for folder in witnesses[: None if os.environ.get(_project.NO_TRAINING_VARIABLE) else 1]:
                found[folder].check_scores(train, score)
        except Outdated as reason:
            reasons |= dict.fromkeys([*witnesses, *found], reason)
            found = {}
        self._permit_training(reasons)
        for folder in found:
            self._copy(folder)

        def run(folder: str) -> Training:
            return Training.run(train, score, folders[folder], folder in kept)

        missing = [*dict.fromkeys(folder for folder in [*kept, *folders] if folder not in found)]
        for folder, fresh in zip(missing, _sweep.each(run, missing, **workers), strict=True):
            fresh.save(self.output / FOLDER / folder, train)
            # Read back, so that rendering later starts from the very same rounded numbers.
            found[folder] = Training.load(
                self.output / FOLDER / folder, train, folders[folder], folder in kept
            )
        return Experiment(train, [found[folder] for folder in folders])

    def table(self, name: str, compute: Callable[[], pd.DataFrame], **inputs: Any) -> pd.DataFrame:
        folder, description = self.output / FOLDER / name, _description.of(**inputs)
        try:
            stored = _store.read_settings(self._source(name) / "settings.json")
            _description.check(stored["inputs"], description)
            self._copy(name)
        except Outdated as reason:
            self._permit_training({name: reason})
            (folder / "settings.json").unlink(missing_ok=True)
            _scores.write(compute(), folder / "table.csv.gz")
            _store.write_settings(folder / "settings.json", inputs=description)
        return _scores.read(folder / "table.csv.gz")
