"""Running a batch's jobs: in this process, in several, or on a Dask cluster."""

import hashlib
import os
from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import joblib

from ecgkit._jobs.errors import one_line
from ecgkit._jobs.job import Job, run
from ecgkit._jobs.overwriting import Permission
from ecgkit._utils import parallel
from ecgkit._utils.checks import collected_warnings


@dataclass(frozen=True)
class Outcome:
    job: Job
    status: str  # done, skipped or failed
    detail: str
    quality: Mapping[str, str] | None = None  # None if the job has no output.
    written: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Task:
    """All that a worker needs to do a job."""

    job: Job
    permission: Permission
    scratch: Path  # A folder that exists for as long as the batch does.


def attempt(task: Task) -> Outcome:
    # Dask reruns the job of a worker that died, and the rerun may replace what that one wrote.
    log = task.scratch / hashlib.sha256(os.fsencode(task.job.output)).hexdigest()

    def log_written(files: list[Path]) -> None:
        if not task.scratch.is_dir():
            raise FileNotFoundError(
                f"{files[-1]} was not written: its batch has ended, or this worker does not see "
                "the same output folder."
            )
        with log.open("ab") as file:
            file.writelines(os.fsencode(path) + b"\0" for path in files)

    try:
        earlier = os.fsdecode(log.read_bytes()).split("\0")[:-1] if log.exists() else []
        permission = replace(task.permission, own={*task.permission.own, *map(Path, earlier)})
        with collected_warnings() as warned:
            result = run(task.job, permission, log_written)
    except Exception as error:
        return Outcome(task.job, "failed", one_line(error))
    detail = " ".join([f"{result.facts}.", *result.remarks, *warned])
    return Outcome(task.job, "done", detail, result.quality, result.written)


def execute(
    tasks: list[Task], processes: int, scheduler: str | None
) -> Generator[Outcome, None, None]:
    """Yield each task's outcome as it finishes."""
    if not tasks:
        return
    if not scheduler:
        yield from joblib.Parallel(
            processes,
            return_as="generator_unordered",
            initializer=parallel.end_with,
            initargs=(os.getpid(),),
        )(map(joblib.delayed(attempt), tasks))
        return
    with parallel.dask_client(scheduler) as client:
        from distributed import as_completed

        futures = dict(zip(client.map(attempt, tasks, pure=False), tasks, strict=True))
        for future in as_completed(futures):
            try:
                yield future.result()
            except Exception as error:
                lost = f"The cluster lost it ({type(error).__name__}). Run again."
                yield Outcome(futures[future].job, "failed", lost)
