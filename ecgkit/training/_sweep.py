"""Running trainings side by side."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import joblib
import psutil
import tensorflow as tf
from tqdm.auto import tqdm

from ecgkit import _code
from ecgkit._utils import parallel

_BYTES_PER_JOB = 3 * 2**30
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def sweep(
    task: Callable[[_Item], _Result],
    items: Iterable[_Item],
    *,
    jobs: int = -1,
    scheduler: str | None = None,
) -> list[_Result]:
    """``[task(item) for item in items]``, on ``jobs`` processes or on a Dask cluster.

    ``jobs=-1`` takes every core that memory allows. Where there is a GPU, it runs the tasks on
    that, one after another. Several jobs run on the CPU. Build the model inside ``task``, and
    return arrays or tables rather than the model.
    """
    return list(each(task, items, jobs=jobs, scheduler=scheduler))


def _call(task: Callable[[_Item], _Result], item: _Item) -> _Result:
    """A Dask worker unpickles this before the task, and so sets Keras up as ecgkit needs it."""
    return task(item)


def _start_worker() -> None:
    """Give each training one thread, since a small network gains little from more, and no GPU."""
    os.environ.setdefault("TF_NUM_INTRAOP_THREADS", "1")
    os.environ.setdefault("TF_NUM_INTEROP_THREADS", "1")
    tf.config.set_visible_devices([], "GPU")


def _jobs_that_fit() -> int:
    return max(1, min(joblib.cpu_count(), psutil.virtual_memory().total // _BYTES_PER_JOB))


def each(
    task: Callable[[_Item], _Result], items: Iterable[_Item], *, jobs: int, scheduler: str | None
) -> Iterator[_Result]:
    """The results of :func:`sweep`, in order, each as soon as it is ready."""
    items = list(items)
    if not items:
        return
    task = _code.WithSource(task)  # The run cache reads the source of a notebook's functions.
    if scheduler:
        with parallel.dask_client(scheduler) as client:
            for future in [client.submit(_call, task, item, pure=False) for item in items]:
                yield future.result()
        return
    if jobs == -1:
        jobs = 1 if tf.config.list_physical_devices("GPU") else _jobs_that_fit()
    workers = joblib.Parallel(jobs, batch_size=1, return_as="generator", initializer=_start_worker)
    results = workers(joblib.delayed(task)(item) for item in items)
    yield from tqdm(results, total=len(items), leave=False, disable=None)
