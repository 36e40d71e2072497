"""``model.fit`` in rounds, each of which ends with validation and a checkpoint to resume from."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import keras
import numpy as np
import pandas as pd
import tensorflow as tf
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from ecgkit.training import _cache, _tracing

Batch = tuple[Any, np.ndarray]  # The input, or a tuple of inputs, and the target.
Row = dict[str, float]
RateRule = Callable[[list[float]], float]  # From the validation losses so far to the next rate.


class RatePerStep(keras.optimizers.schedules.LearningRateSchedule):
    """A learning rate schedule that is given as one rate for each step."""

    def __init__(self, rates: ArrayLike) -> None:
        self.rates = np.asarray(rates, np.float32)

    def __call__(self, step: Any) -> Any:
        return keras.ops.take(self.rates, keras.ops.minimum(step, len(self.rates) - 1))

    def get_config(self) -> dict[str, Any]:
        return {"rates": self.rates.tolist()}


class _Checkpoints(keras.callbacks.Callback):
    """Saves each round's state with the history so far, and stops the run when it is over.

    Keras's ``BackupAndRestore`` leaves out the dropout state and does not write atomically, and its
    ``EarlyStopping`` and ``ReduceLROnPlateau`` forget the best round when a run resumes.
    """

    def __init__(
        self,
        state: list[Any],
        folder: Path,
        steps: int,
        patience: int | None,
        keep_all: bool,
        next_rate: RateRule | None,
    ) -> None:
        super().__init__()
        self.state, self.folder, self.steps = state, folder, steps
        self.patience, self.keep_all, self.next_rate = patience, keep_all, next_rate
        self.history: list[Row] = []
        self.step = 0

    def _file(self, number: int, name: str) -> Path:
        return self.folder / (f"round-{number:04d}.npz" if self.keep_all else f"{name}.npz")

    def _losses(self) -> list[float]:
        return [row.get("validation_loss", np.nan) for row in self.history]

    def _best_round(self) -> int:
        return 1 + int(np.argmin(np.nan_to_num(self._losses(), nan=np.inf)))

    def resume(self, rounds: int) -> None:
        """Load the latest checkpoint among the first ``rounds``, if there is one."""
        files = (self._file(number, "latest") for number in range(rounds, 0, -1))
        if latest := next(filter(Path.exists, files), None):
            self.history = _cache.restore(latest, self.state)["history"]
            self.step = int(self.history[-1]["step"])

    def restore_best(self) -> None:
        _cache.restore(self._file(self._best_round(), "best"), self.state)

    def finished(self) -> bool:
        if not self.history:
            return False
        waited = len(self.history) - self._best_round()
        is_stopped = self.next_rate is not None and not self.next_rate(self._losses())
        return self.step >= self.steps or waited >= (self.patience or np.inf) or is_stopped

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        self._began = time.perf_counter()
        if self.next_rate:
            self.model.optimizer.learning_rate = float(self.next_rate(self._losses()))

    def on_train_batch_end(self, batch: int, logs: Any = None) -> None:
        self.step += 1
        if not np.isfinite(logs["loss"]):
            raise FloatingPointError(
                f"The loss became NaN at step {self.step}. Lower the learning rate."
            )
        self.model.stop_training = self.step >= self.steps  # The last round may be shorter.

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        row = {"step": self.step, "seconds": time.perf_counter() - self._began}
        self.history.append(row | {name: float(value) for name, value in logs.items()})
        number = len(self.history)
        # The best comes first: a run that is killed between the two repeats this round.
        if "validation_loss" in logs and self._best_round() == number and not self.keep_all:
            _cache.save(self._file(number, "best"), self.state)
        _cache.save(self._file(number, "latest"), self.state, history=self.history)
        self.model.stop_training = self.finished()


def _of_any_shape(batches: Iterator[Batch], example: Batch) -> tf.data.Dataset:
    spec = tf.nest.map_structure(lambda x: tf.TensorSpec([None] * x.ndim, x.dtype), example)
    return tf.data.Dataset.from_generator(lambda: batches, output_signature=spec).prefetch(2)


@contextmanager
def _traced_per_shape(model: keras.Model) -> Iterator[None]:
    """Trace the step once for each shape of batch. Keras's one trace for all shapes is slower."""
    step = tf.function(model.train_step, jit_compile=model.jit_compile)
    model.train_function = lambda batches: step(next(batches))
    try:
        yield
    finally:
        model.train_function = None


def train(
    model: keras.Model,
    get_batch: Callable[[int], Batch],
    *,
    steps: int,
    every: int,
    folder: Path,
    validate: Callable[[], Row] = dict,
    keep_best: bool = False,
    patience: int | None = None,
    next_rate: RateRule | None = None,
    keep_all: bool = False,
    shapes_vary: bool = False,
) -> pd.DataFrame:
    """Train a newly compiled ``model`` in place, resuming from any checkpoint in ``folder``.

    Parameters
    ----------
    get_batch
        Must depend only on the step number, so that a resumed run equals an uninterrupted one.
        Keras calls it ahead of time, in another thread.
    every
        The number of steps in a round.
    keep_best
        End with the weights of the round with the least ``validation_loss``.
    patience
        Stop this many rounds after that one.
    next_rate
        Gives each round's learning rate, or 0 to stop.
    keep_all
        Keep every round's checkpoint, so that a shorter run can use them too.
    shapes_vary
        Whether batches differ in more than their number of rows.

    Returns
    -------
    pandas.DataFrame
        For each round: ``step``, ``seconds``, ``loss`` and what ``validate`` returned.
    """
    model.optimizer.build(model.trainable_variables)
    state = [*model.variables, *model.optimizer.variables]  # Dropout's seeds are among them.
    checkpoints = _Checkpoints(state, folder, steps, patience, keep_all, next_rate)
    checkpoints.resume(rounds := -(-steps // every))
    if not checkpoints.finished():
        first = checkpoints.step
        batches = (get_batch(step) for step in range(first, steps))
        progress = tqdm(desc=model.name, total=steps, initial=first, leave=False, disable=None)
        validation = keras.callbacks.LambdaCallback(
            on_epoch_end=lambda _, logs: logs.update(validate())
        )
        show_losses = keras.callbacks.LambdaCallback(
            on_epoch_end=lambda _, logs: progress.set_postfix(logs),
            on_train_batch_end=lambda _, logs: progress.update(),
        )
        tracing = _traced_per_shape(model) if shapes_vary else nullcontext()
        with progress, tracing, _tracing.tuned(model):
            model.fit(
                _of_any_shape(batches, get_batch(first)) if shapes_vary else batches,
                epochs=rounds,
                initial_epoch=len(checkpoints.history),
                steps_per_epoch=every,
                callbacks=[validation, checkpoints, show_losses],
                shuffle=False,
                verbose=0,
            )
    if keep_best:
        checkpoints.restore_best()
    return pd.DataFrame(checkpoints.history)
