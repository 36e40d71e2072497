"""Training and running a model on fixed windows."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import keras
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgkit import _code
from ecgkit._denoise import features, network
from ecgkit.training import _cache, _fingerprint, _rounds, _tracing

_CODE = _fingerprint.of_files(__file__)
_SCHEDULES = ("constant", "cosine")


def _with_channel(windows: ArrayLike) -> np.ndarray:
    array = np.asarray(windows, np.float32)
    if array.ndim not in (2, 3) or not array.size or not np.isfinite(array).all():
        raise ValueError(f"Expected finite windows x samples (x channels), got {array.shape}.")
    return array[..., None] if array.ndim == 2 else array


def _checked_pair(noisy: ArrayLike, clean: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    inputs, targets = _with_channel(noisy), _with_channel(clean)
    if inputs.shape[:2] != targets.shape[:2]:
        raise ValueError(f"noisy has shape {inputs.shape} but clean {targets.shape}: match them.")
    return inputs, targets


def build(model: keras.Model, example: np.ndarray) -> None:
    """Build the model for ``example``, and check that it returns as many samples as it is given.

    A loss would broadcast an output of another shape against the target, and report no fault.
    """
    if not model.built:
        model(example)
    shape = tuple(model.compute_output_spec(keras.KerasTensor(example.shape)).shape)
    if len(shape) != 3 or shape[1] not in (None, example.shape[1]):
        raise ValueError(
            f"The model turns shape {example.shape} into {shape}. It must return batch x samples x "
            'channels, with as many samples as it gets, from layers that are "channels_last".'
        )


def fit(
    model: keras.Model,
    noisy: ArrayLike,
    clean: ArrayLike,
    *,
    epochs: int,
    batch_size: int,
    validation: tuple[ArrayLike, ArrayLike] | None = None,
    loss: str | Callable[[Any, Any], Any] = "mse",
    learning_rate: float = 1e-3,
    schedule: str | _rounds.RateRule = "constant",
    clip_norm: float | None = None,
    keep_best: bool = False,
    patience: int | None = None,
    jit: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """Train an uncompiled ``model`` in place with Adam, on windows x samples.

    Every epoch is stored in the run cache, under a key made of the architecture, the code of any
    custom layer or function, the starting weights, the data, the training code, the library
    versions and the arguments that shape an epoch. So a repeated or shorter run is instant, and a
    killed or longer one goes on where the last one stopped.

    Parameters
    ----------
    loss
        The name of a Keras loss, or a function of the target and the output.
    schedule
        ``"cosine"`` lowers the rate to zero over ``epochs``, which is then part of the key. A
        function replaces ``learning_rate``: it gets the list of validation losses so far, and
        returns the next epoch's rate, or 0 to stop.
    clip_norm
        Scale down any gradient whose norm, over all weights, is larger.
    keep_best
        End with the weights of the epoch with the least validation loss.
    patience
        Stop after this many epochs without a new least validation loss.
    jit
        Compile with XLA, which on a CPU speeds up convolutions and slows down LSTMs.

    Returns
    -------
    pandas.DataFrame
        ``loss``, ``validation_loss`` and ``seconds``, indexed by epoch from 1.
    """
    if model.compiled:
        raise ValueError(
            "The model is compiled, but fit would ignore that and use Adam. Leave out "
            "model.compile, or load it with compile=False, and pass loss= and learning_rate=. "
            "For another optimiser, call model.fit yourself (in a notebook, inside run.stored)."
        )
    if epochs < 1 or batch_size < 1:
        raise ValueError(f"epochs and batch_size must be 1 or more, got {epochs}, {batch_size}.")
    if not (isinstance(loss, str) or callable(loss)):
        raise TypeError(f"loss must be a function, or a name such as 'mse', got {loss!r}.")
    if isinstance(schedule, keras.optimizers.schedules.LearningRateSchedule) or not (
        callable(schedule) or schedule in _SCHEDULES
    ):
        raise ValueError(
            f"schedule must be {', '.join(_SCHEDULES)} or a function of the validation losses, "
            f"got {schedule!r}."
        )
    next_rate = schedule if callable(schedule) else None
    for name, value in {"clip_norm": clip_norm, "patience": patience}.items():
        if value is not None and not value > 0:
            raise ValueError(f"{name} must be above zero, or None, got {value!r}.")
    if (keep_best or patience or next_rate) and not validation:
        raise ValueError(
            "keep_best, patience and a schedule that is a function need a validation pair. "
            "Pass validation=."
        )
    inputs, targets = _checked_pair(noisy, clean)
    held_out = _checked_pair(*validation) if validation else ()
    build(model, inputs[:1])
    per_epoch = math.ceil(len(inputs) / batch_size)
    steps = int(epochs) * per_epoch
    folder = _cache.run_folder(
        {
            **_fingerprint.of(model),
            "code": _CODE,
            "data": _cache.digest(inputs, targets, *held_out),
            "arguments": [int(batch_size), float(learning_rate), bool(jit), int(seed)],
            "loss_and_schedule": _code.digest(loss, schedule),
            "cosine_steps": steps if schedule == "cosine" else None,
            "clip_norm": clip_norm and float(clip_norm),
            "patience": patience and int(patience),
        }
    )

    @lru_cache(maxsize=1)
    def order(epoch: int) -> np.ndarray:
        return np.random.default_rng([seed, epoch]).permutation(len(inputs))

    def get_batch(step: int) -> _rounds.Batch:
        epoch, turn = divmod(step, per_epoch)
        rows = order(epoch)[turn * batch_size : (turn + 1) * batch_size]
        return inputs[rows], targets[rows]

    def validate() -> _rounds.Row:
        if not held_out:
            return {}
        estimate = predict(model, held_out[0])[..., None]
        return {"validation_loss": float(np.mean(keras.losses.get(loss)(held_out[1], estimate)))}

    rate = float(learning_rate)
    cosine = keras.optimizers.schedules.CosineDecay(rate, steps)
    adam = keras.optimizers.Adam(
        cosine if schedule == "cosine" else rate, global_clipnorm=clip_norm
    )
    model.compile(adam, loss, jit_compile=jit)
    try:
        history = _rounds.train(
            model,
            get_batch,
            steps=steps,
            every=per_epoch,
            folder=folder,
            validate=validate,
            keep_best=keep_best,
            patience=patience,
            next_rate=next_rate,
            keep_all=True,
        )
    finally:
        model.compiled, model.optimizer = False, None  # So that it can be fitted again.
    history.index = pd.RangeIndex(1, len(history) + 1, name="epoch")
    return history.reindex(columns=["loss", "validation_loss", "seconds"])


def predict(model: keras.Model, noisy: ArrayLike) -> np.ndarray:
    """The model's output, as windows x samples."""
    inputs = _with_channel(noisy)
    size = max(1, 2**16 // inputs.shape[1])
    batches = (inputs[at : at + size] for at in range(0, len(inputs), size))
    with _tracing.tuned(model):
        outputs = [model.predict_on_batch(batch) for batch in batches]
    return np.concatenate(outputs)[..., 0]


def unet_inputs(noisy: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Inputs for :func:`ecgkit.models.unet` from windows x samples at 360 Hz, and their scale.

    Divide targets by the scale, and multiply outputs by it.
    """
    windows = np.asarray(noisy, float)
    if windows.ndim != 2 or windows.shape[1] % features.BLOCK or not windows.size:
        raise ValueError(
            f"noisy must be windows x samples, with a multiple of {features.BLOCK} samples, "
            f"got {windows.shape}."
        )
    settings = network.load().settings
    return features.prepare(windows, settings.fs, settings.highpass_hz)
