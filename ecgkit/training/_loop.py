"""The training loop that all models share, with validation, checkpoints and resuming."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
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
    """How long to train, and which checkpoints to keep.

    Training ends after ``steps`` steps, or after ``seconds`` of CPU time, which depends little on
    the machine's load. It is divided into rounds of ``every`` steps or seconds, and each round ends
    with validation and a checkpoint.

    ``rate`` maps the step and the completed fraction of the run to a learning rate. ``keep_best``
    finally restores the weights of the round with the lowest ``validation_loss``, and ``patience``
    stops training that many rounds after it. ``keep_all`` keeps every round's checkpoint, instead
    of only the latest.
    """

    every: int
    steps: int | None = None
    seconds: float | None = None
    rate: Callable[[int, float], float] | None = None
    keep_best: bool = False
    patience: int | None = None
    keep_all: bool = False

    def fraction_done(self, step: int, spent: float) -> float:
        return step / self.steps if self.steps else spent / self.seconds if self.seconds else 1.0

    def out_of_patience(self, history: list[Row]) -> bool:
        return bool(
            self.patience and history and len(history) - _best_round(history) >= self.patience
        )


def _best_round(history: list[Row]) -> int:
    """The number of the round with the lowest validation loss, counting from 1."""
    return 1 + int(np.argmin(np.nan_to_num([r["validation_loss"] for r in history], nan=np.inf)))


def _checkpoint_file(folder: Path, plan: Plan, number: int, name: str = "checkpoint") -> Path:
    return folder / (f"epoch-{number:04d}.npz" if plan.keep_all else f"{name}.npz")


def _resume(folder: Path, plan: Plan, state: list[Any]) -> tuple[list[Row], int, float]:
    """Load the latest checkpoint within the plan, and return its history, step and CPU time."""
    rounds = -(-(plan.steps or 1) // plan.every) if plan.keep_all else 1
    stored = [
        file for n in range(1, rounds + 1) if (file := _checkpoint_file(folder, plan, n)).exists()
    ]
    if not stored:
        return [], 0, 0.0
    metadata = _cache.restore(stored[-1], state)
    history = metadata.get("history", [])
    if "step" in metadata:
        return history, metadata["step"], metadata["spent"]
    # Checkpoints of release 0.1 store a history but no step. If the history's rows have steps,
    # their seconds are cumulative.
    if "step" not in history[-1]:
        return history, len(history) * plan.every, 0.0
    durations = np.diff([row["seconds"] for row in history], prepend=0).tolist()
    history = [row | {"seconds": took} for row, took in zip(history, durations, strict=True)]
    return history, history[-1]["step"], 0.0


@contextmanager
def prefetched(get_batch: Callable[[int], Batch]) -> Iterator[Callable[[int], Batch]]:
    """``get_batch``, with the next step's batch made in a thread while this one trains."""

    def after_a_pause(step: int) -> Batch:
        time.sleep(0.005)  # Or this thread would hold the GIL before the training step has begun.
        return get_batch(step)

    with ThreadPoolExecutor(1) as thread:
        ahead: dict[int, Future[Batch]] = {}

        def get(step: int) -> Batch:
            batch = ahead.pop(step, None) or thread.submit(get_batch, step)
            ahead[step + 1] = thread.submit(after_a_pause, step + 1)
            return batch.result()

        yield get


def run(
    model: keras.Model,
    optimizer: keras.optimizers.Optimizer,
    loss: str | Callable[[Any, Any], Any],
    get_batch: Callable[[int], Batch],
    plan: Plan,
    *,
    folder: Path,
    validate: Callable[[], Row] = dict,
    jit: bool = False,
) -> list[Row]:
    """Train ``model`` in place, resuming from any checkpoint in ``folder``.

    Returns one row of losses per round. ``get_batch`` must depend only on the step number, so that
    a resumed run equals an uninterrupted one. Gradient clipping is left to the optimizer.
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
        while (
            plan.fraction_done(step, spent) < 1
            and (step if plan.steps else spent) - start < plan.every
        ):
            if plan.rate:
                optimizer.learning_rate = plan.rate(step, plan.fraction_done(step, spent))
            batch = get_batch(step)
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
        while plan.fraction_done(step, spent) < 1 and not plan.out_of_patience(history):
            row = train_a_round()
            # Stop before a diverged model overwrites the only checkpoint.
            if not np.isfinite(row["loss"]) and not plan.keep_all:
                raise FloatingPointError(
                    f"The loss became NaN by step {step}. Lower the learning rate."
                )
            history.append(row | validate())
            files = {_checkpoint_file(folder, plan, len(history)): None}
            if plan.keep_best and _best_round(history) == len(history):
                files = {_checkpoint_file(folder, plan, len(history), "best"): None} | files
            for file in files:
                _cache.save(file, state, history=history, step=step, spent=spent)
            progress.set_postfix(history[-1])
    if plan.keep_best and history:
        _cache.restore(_checkpoint_file(folder, plan, _best_round(history), "best"), state)
    return history
