"""A notebook's set of trainings, each loaded from the stored results or else trained."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ecgkit import _code
from ecgkit.results import _convergence
from ecgkit.results._store import Outdated, Store
from ecgkit.results._training import SETTINGS_SHOWN, Score, Task, Train, Training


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
            found = {name: each.stages[-1][name] for name in SETTINGS_SHOWN}
            found |= {"stages": len(each.stages), "epochs": len(curve), "lowest_loss": losses.min()}
            found["fall_in_last_fifth_percent"] = 100 * _convergence.late_fall(losses)
            found["precision"] = each.machine.get("kernel", "float32")  # Release 0.3 had a choice.
            return pd.DataFrame([found | {"minutes": curve.seconds.sum() / 60}])

        return self._stacked(row)

    def model(self, **arguments: Any) -> Any:
        """The first network with these arguments whose weights were kept."""
        for each in self._trainings:
            if each.weights is not None and _matches(each.task, arguments):
                return each.model(self._train)
        raise ValueError(f"No network with {arguments} has its weights kept. Add it to `keep`.")


def _folders(name: str, tasks: Sequence[Task]) -> dict[str, Task]:
    folders = {
        re.sub(r"[^\w.]+", "-", " ".join(map(str, [name, *task.values()]))).lower(): task
        for task in tasks
    }
    if len(folders) != len(tasks) or not tasks:
        raise ValueError(f"{name} needs one or more tasks, no two alike, got {tasks}.")
    return folders


def _check_package(trainings: list[Training], train: Train, score: Score) -> None:
    """Raise ``Outdated`` if the package's code now builds, feeds or scores them differently."""
    with_weights = [each for each in trainings if each.weights is not None]
    if trainings and not with_weights:
        raise Outdated("no weights are stored with which to check its scores")
    # Building a network is slow, and another seed runs the same code.
    by_setting = {repr(each.task | {"seed": None}): each for each in trainings + with_weights}
    for each in by_setting.values():
        if each.weights is None:
            each.model(train)
    for each in with_weights:
        each.check_scores(train, score)


def load_or_train(
    store: Store,
    name: str,
    train: Train,
    score: Score,
    tasks: Sequence[Task],
    keep: Sequence[Task],
    **workers: Any,
) -> Experiment:
    from ecgkit.training import _sweep  # Imports TensorFlow.

    folders = _folders(name, tasks)
    firsts = (next((f for f in folders if _matches(folders[f], each)), "") for each in keep)
    kept = [*dict.fromkeys(filter(None, firsts))] or [*folders][:1]
    # The package's code counts by what it does: the arguments of `fit`, and the scores.
    shared = _code.describe({"train": train, "score": score}, package=())
    codes = {f: shared | _code.describe({"task": task}, package=()) for f, task in folders.items()}

    def load(folder: Path) -> Training:
        training = replace(Training.read(folder), task=folders[folder.name])
        if folder.name in kept:
            training.load_weights(folder, training.model(train))
        return training

    found, reasons = {}, {}
    for folder, code in codes.items():
        try:
            found[folder] = load(store.find(folder, code))
        except Outdated as reason:
            reasons[folder] = reason
    try:
        _check_package([*found.values()], train, score)
    except Outdated as reason:
        reasons, found = reasons | dict.fromkeys(found, reason), {}
    store.announce(reasons)
    for folder in found:
        store.keep(folder)

    def run(folder: str) -> Training:
        return Training.run(train, score, folders[folder], folder in kept)

    missing = [*dict.fromkeys(folder for folder in [*kept, *folders] if folder not in found)]
    for folder, fresh in zip(missing, _sweep.each(run, missing, **workers), strict=True):
        fresh.save(store.output / folder, train, codes[folder])
        # Read back, so that rendering later starts from the very same rounded numbers.
        found[folder] = load(store.output / folder)
    return Experiment(train, [found[folder] for folder in folders])
