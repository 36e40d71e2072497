"""Running trainings side by side."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import joblib
import psutil
from tqdm.auto import tqdm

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

    ``jobs=-1`` takes every core that memory allows. Build the model inside ``task``, and return
    arrays or tables rather than the model.
    """
    return list(each(task, items, jobs=jobs, scheduler=scheduler))


def _call(task: Callable[[_Item], _Result], item: _Item) -> _Result:
    """A worker unpickles this before the task, and so imports TensorFlow silently."""
    return task(item)


def each(
    task: Callable[[_Item], _Result], items: Iterable[_Item], *, jobs: int, scheduler: str | None
) -> Iterator[_Result]:
    """The results of :func:`sweep`, in order, each as soon as it is ready."""
    items = list(items)
    if not items:
        return
    if scheduler:
        with parallel.dask_client(scheduler) as client:
            for future in [client.submit(task, item, pure=False) for item in items]:
                yield future.result()
        return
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
    calls = [joblib.delayed(_call)(task, item) for item in items]
    try:
        results = joblib.Parallel(jobs, batch_size=1, return_as="generator")(calls)
        yield from tqdm(results, total=len(items), leave=False, disable=None)
    finally:
        for name in added:
            del os.environ[name]
