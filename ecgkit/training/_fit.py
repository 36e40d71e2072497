"""Training and running a model on fixed windows."""

import math
from functools import lru_cache

import keras
import numpy as np
import pandas as pd
import tensorflow as tf
from numpy.typing import ArrayLike

from ecgkit._denoise import features, network
from ecgkit.training import _cache, _fingerprint, _loop, _lstm, _tracing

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


def fit(
    model: keras.Model,
    noisy: ArrayLike,
    clean: ArrayLike,
    *,
    epochs: int,
    batch_size: int,
    validation: tuple[ArrayLike, ArrayLike] | None = None,
    loss: str = "mse",
    learning_rate: float = 1e-3,
    schedule: str = "constant",
    clip_norm: float | None = None,
    keep_best: bool = False,
    patience: int | None = None,
    jit: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """Train ``model`` in place with Adam, on windows x samples.

    Every epoch is stored in the run cache, under a key made of the architecture, the starting
    weights, the data, the library versions and the arguments that shape an epoch. So a repeated or
    shorter run is instant, and a killed or longer one goes on where the last one stopped.

    Parameters
    ----------
    schedule
        ``"cosine"`` lowers the rate to zero over ``epochs``, which is then part of the key.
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
    if epochs < 1 or batch_size < 1:
        raise ValueError(f"epochs and batch_size must be 1 or more, got {epochs}, {batch_size}.")
    if not isinstance(loss, str):
        raise TypeError(f"loss must be the name of a Keras loss, such as 'mse', got {loss!r}.")
    if schedule not in _SCHEDULES:
        raise ValueError(f"schedule must be one of {', '.join(_SCHEDULES)}, got {schedule!r}.")
    for name, value in {"clip_norm": clip_norm, "patience": patience}.items():
        if value is not None and not value > 0:
            raise ValueError(f"{name} must be above zero, or None, got {value!r}.")
    if (keep_best or patience) and not validation:
        raise ValueError("keep_best and patience need a validation pair. Pass validation=.")
    inputs, targets = _checked_pair(noisy, clean)
    held_out = _checked_pair(*validation) if validation else ()
    # Defaults add nothing to the key, so that the caches of every release still open.
    options = {
        "cosine_epochs": int(epochs) if schedule == "cosine" else None,
        "clip_norm": clip_norm and float(clip_norm),
        "patience": patience and int(patience),
        "bfloat16": _lstm.in_bfloat16(model, jit),
    }
    folder = _cache.run_folder(
        {
            **_fingerprint.of(model, inputs[:1]),
            "data": _cache.digest(inputs, targets, *held_out),
            "arguments": [int(batch_size), loss, float(learning_rate), bool(jit), int(seed)],
            "versions": [keras.__version__, tf.__version__],
            **{name: value for name, value in options.items() if value},
        }
    )
    per_epoch = math.ceil(len(inputs) / batch_size)

    @lru_cache(maxsize=1)
    def order(epoch: int) -> np.ndarray:
        return np.random.default_rng([seed, epoch]).permutation(len(inputs))

    def draw(step: int) -> _loop.Batch:
        epoch, turn = divmod(step, per_epoch)
        rows = order(epoch)[turn * batch_size : (turn + 1) * batch_size]
        return inputs[rows], targets[rows]

    def validate() -> _loop.Row:
        if not held_out:
            return {}
        estimate = predict(model, held_out[0])[..., None]
        return {"validation_loss": float(np.mean(keras.losses.get(loss)(held_out[1], estimate)))}

    def cosine(step: int, fraction: float) -> float:
        return learning_rate * (1 + math.cos(math.pi * fraction)) / 2

    plan = _loop.Plan(
        every=per_epoch,
        steps=epochs * per_epoch,
        rate=cosine if schedule == "cosine" else None,
        keep_best=keep_best,
        patience=patience,
        keep_all=True,
    )
    optimizer = keras.optimizers.Adam(learning_rate, global_clipnorm=clip_norm)
    history = _loop.run(
        model, optimizer, loss, draw, plan, folder=folder, validate=validate, jit=jit
    )
    index = pd.RangeIndex(1, len(history) + 1, name="epoch")
    return pd.DataFrame(history, index, ["loss", "validation_loss", "seconds"], dtype=float)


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
