"""The one training loop: it compiles, steps, validates, checkpoints and resumes."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import keras
import numpy as np
from tqdm.auto import tqdm

from ecgkit.training import _cache, _tracing

Batch = tuple[np.ndarray, np.ndarray]
Row = dict[str, float]


@dataclass(frozen=True)
class Plan:
    """How long to train, and what to keep.

    Training ends after ``steps``, or after ``seconds`` of processor time, which a busy machine
    changes little. A round is ``every`` steps, or seconds, and ends in a validation and a
    checkpoint. ``rate`` maps the step and the share of the run that is done to a learning rate.
    ``keep_best`` ends with the weights of the round with the least ``validation_loss``, and
    ``patience`` stops that many rounds after it. ``keep_all`` stores every round, not the last.
    """

    every: int
    steps: int | None = None
    seconds: float | None = None
    rate: Callable[[int, float], float] | None = None
    keep_best: bool = False
    patience: int | None = None
    keep_all: bool = False

    def share(self, step: int, spent: float) -> float:
        return step / self.steps if self.steps else spent / self.seconds if self.seconds else 1.0

    def out_of_patience(self, history: list[Row]) -> bool:
        return bool(self.patience and history and len(history) - _best(history) >= self.patience)


def _best(history: list[Row]) -> int:
    """The round, from 1, with the least validation loss."""
    return 1 + int(np.argmin(np.nan_to_num([r["validation_loss"] for r in history], nan=np.inf)))


def _file(folder: Path, plan: Plan, number: int, shared: str = "checkpoint") -> Path:
    return folder / (f"epoch-{number:04d}.npz" if plan.keep_all else f"{shared}.npz")


def _resume(folder: Path, plan: Plan, state: list[Any]) -> tuple[list[Row], int, float]:
    """Load the latest checkpoint that the plan reaches: its history, step and processor time."""
    rounds = -(-(plan.steps or 1) // plan.every) if plan.keep_all else 1
    stored = [file for n in range(1, rounds + 1) if (file := _file(folder, plan, n)).exists()]
    if not stored:
        return [], 0, 0.0
    notes = _cache.restore(stored[-1], state)
    history = notes.get("history", [])
    if "step" in notes:
        return history, notes["step"], notes["spent"]
    # Release 0.1 noted no step beside a history, and where rows had steps, their seconds added up.
    if "step" not in history[-1]:
        return history, len(history) * plan.every, 0.0
    own = np.diff([row["seconds"] for row in history], prepend=0).tolist()
    history = [row | {"seconds": took} for row, took in zip(history, own, strict=True)]
    return history, history[-1]["step"], 0.0


def run(
    model: keras.Model,
    optimizer: keras.optimizers.Optimizer,
    loss: str | Callable[[Any, Any], Any],
    draw: Callable[[int], Batch],
    plan: Plan,
    *,
    folder: Path,
    validate: Callable[[], Row] = dict,
    jit: bool = False,
) -> list[Row]:
    """Train ``model`` in place, going on from ``folder``'s checkpoint. Returns a row per round.

    ``draw`` must depend on the step alone, so that a resumed run equals an unbroken one.
    The optimizer clips gradients, if it was built to.
    """
    model.compile(optimizer, loss, jit_compile=jit)
    optimizer.build(model.trainable_variables)
    state = [*model.variables, *optimizer.variables]
    history, step, spent = _resume(folder, plan, state)
    first = step

    def train_a_round() -> Row:
        nonlocal step, spent
        began, losses, sizes = time.perf_counter(), [], []
        start = step if plan.steps else spent
        while plan.share(step, spent) < 1 and (step if plan.steps else spent) - start < plan.every:
            if plan.rate:
                optimizer.learning_rate = plan.rate(step, plan.share(step, spent))
            batch = draw(step)
            model.reset_metrics()
            clock = time.process_time()
            losses.append(float(model.train_on_batch(*batch)))
            spent += (time.process_time() - clock) * (step > first)  # The first step compiles.
            sizes.append(len(batch[0]))
            step += 1
            progress.update()
        mean = float(np.average(losses, weights=sizes))
        return {"step": step, "seconds": time.perf_counter() - began, "loss": mean}

    progress = tqdm(desc=model.name, total=plan.steps, initial=step, leave=False, disable=None)
    with progress, _tracing.tuned(model):
        while plan.share(step, spent) < 1 and not plan.out_of_patience(history):
            row = train_a_round()
            # Before it replaces the only checkpoint.
            if not np.isfinite(row["loss"]) and not plan.keep_all:
                raise FloatingPointError(f"The loss became NaN by step {step}. Lower the rate.")
            history.append(row | validate())
            files = {_file(folder, plan, len(history)): None}
            if plan.keep_best and _best(history) == len(history):
                files = {_file(folder, plan, len(history), "best"): None} | files
            for file in files:
                _cache.save(file, state, history=history, step=step, spent=spent)
            progress.set_postfix(history[-1])
    if plan.keep_best and history:
        _cache.restore(_file(folder, plan, _best(history), "best"), state)
    return history
