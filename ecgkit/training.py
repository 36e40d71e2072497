"""Seeded, cached and resumable training, and parallel sweeps."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import joblib
import keras
import numpy as np
import pandas as pd
import psutil
import tensorflow as tf
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from ecgkit import _cache, _fingerprint, _lstm, _parallel
from ecgkit._denoise import features, network

__all__ = ["fit", "predict", "sweep", "unet_inputs"]

_BYTES_PER_JOB = 3 * 2**30
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@contextmanager
def _no_retracing_warning() -> Iterator[None]:
    """Each new model is traced once, which TensorFlow takes for one function traced again."""

    def wanted(record: logging.LogRecord) -> bool:
        return "triggered tf.function retracing" not in record.getMessage()

    tf.get_logger().addFilter(wanted)
    try:
        yield
    finally:
        tf.get_logger().removeFilter(wanted)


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
    jit: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """Train ``model`` in place with Adam, on windows x samples.

    Every epoch is stored in the run cache, under a key made of the architecture, the starting
    weights, the data, the library versions and all arguments but ``epochs``. So a repeated or
    shorter run is instant, and a killed or longer one goes on where the last one stopped.

    ``jit`` compiles with XLA, which on a CPU speeds up convolutions and slows down LSTMs.

    Returns
    -------
    pandas.DataFrame
        ``loss``, ``validation_loss`` and ``seconds``, indexed by epoch from 1.
    """
    if epochs < 1 or batch_size < 1:
        raise ValueError(f"epochs and batch_size must be 1 or more, got {epochs}, {batch_size}.")
    if not isinstance(loss, str):
        raise TypeError(f"loss must be the name of a Keras loss, such as 'mse', got {loss!r}.")
    inputs, targets = _checked_pair(noisy, clean)
    held_out = _checked_pair(*validation) if validation else ()
    folder = _cache.run_folder(
        {
            **_fingerprint.of(model, inputs[:1]),
            "data": _cache.digest(inputs, targets, *held_out),
            "arguments": [int(batch_size), loss, float(learning_rate), bool(jit), int(seed)],
            "versions": [keras.__version__, tf.__version__],
        }
    )
    optimizer = keras.optimizers.Adam(learning_rate)
    model.compile(optimizer, loss, jit_compile=jit)
    optimizer.build(model.trainable_variables)
    state = [*model.variables, *optimizer.variables]
    files = [folder / f"epoch-{epoch:04d}.npz" for epoch in range(1, epochs + 1)]
    stored = [file for file in files if file.exists()]
    history = _cache.restore(stored[-1], state)["history"] if stored else []

    starts = range(0, len(inputs), batch_size)
    total, done = epochs * len(starts), len(history) * len(starts)
    progress = tqdm(desc=model.name, total=total, initial=done, leave=False, disable=None)
    with progress, _lstm.fused(model), _no_retracing_warning():
        for epoch in range(len(history), epochs):
            began = time.perf_counter()
            order = np.random.default_rng([seed, epoch]).permutation(len(inputs))
            summed = 0.0
            for rows in (order[start : start + batch_size] for start in starts):
                model.reset_metrics()
                summed += len(rows) * float(model.train_on_batch(inputs[rows], targets[rows]))
                progress.update()
            row = {"loss": summed / len(inputs), "seconds": time.perf_counter() - began}
            if held_out:
                estimate = predict(model, held_out[0])[..., None]
                row["validation_loss"] = float(
                    np.mean(keras.losses.get(loss)(held_out[1], estimate))
                )
            history.append(row)
            _cache.save(files[epoch], state, history=history)
            progress.set_postfix(row)
    index = pd.RangeIndex(1, epochs + 1, name="epoch")
    return pd.DataFrame(history, index, ["loss", "validation_loss", "seconds"], dtype=float)


def predict(model: keras.Model, noisy: ArrayLike) -> np.ndarray:
    """The model's output, as windows x samples."""
    inputs = _with_channel(noisy)
    size = max(1, 2**16 // inputs.shape[1])
    batches = (inputs[at : at + size] for at in range(0, len(inputs), size))
    with _lstm.fused(model), _no_retracing_warning():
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


def sweep(
    task: Callable[[_Item], _Result],
    items: Iterable[_Item],
    *,
    jobs: int = -1,
    scheduler: str | None = None,
) -> list[_Result]:
    """``[task(item) for item in items]``, on ``jobs`` processes or on a Dask cluster.

    ``jobs=-1`` takes every core that memory allows. Build the model inside ``task``, and return
    arrays or tables rather than the model.
    """
    items = list(items)
    if scheduler:
        with _parallel.dask_client(scheduler) as client:
            return client.gather([client.submit(task, item, pure=False) for item in items])
    if jobs == -1:
        jobs = max(1, min(joblib.cpu_count(), psutil.virtual_memory().total // _BYTES_PER_JOB))
    # One thread per training: small recurrent networks gain little from a second.
    limits = {
        "TF_NUM_INTRAOP_THREADS": "1",
        "TF_NUM_INTEROP_THREADS": "1",
        "TF_FORCE_GPU_ALLOW_GROWTH": "true",
    }
    added = [name for name in limits if name not in os.environ and jobs != 1]
    os.environ.update({name: limits[name] for name in added})
    calls = [joblib.delayed(task)(item) for item in items]
    try:
        results = joblib.Parallel(jobs, batch_size=1, return_as="generator")(calls)
        return list(tqdm(results, total=len(items), leave=False, disable=None))
    finally:
        for name in added:
            del os.environ[name]
