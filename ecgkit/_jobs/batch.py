"""Cleaning many files, locally or on a Dask cluster. A rerun skips the finished ones."""

import csv
import os
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import joblib
from tqdm import tqdm

from ecgkit._io import reading
from ecgkit._io.channels import FileError
from ecgkit._io.infer import names
from ecgkit._jobs import job as single
from ecgkit._jobs import journal
from ecgkit._jobs.errors import one_line
from ecgkit._jobs.job import Job
from ecgkit._jobs.planning import SUMMARY
from ecgkit._utils import atomic, parallel
from ecgkit._utils.checks import EcgkitWarning

_COLUMNS = ("input", "status", "output", "detail", "unreliable_percent", "unreliable_by_lead")


@dataclass(frozen=True)
class Outcome:
    job: Job
    status: str  # done, skipped or failed
    detail: str
    unreliable: Sequence[tuple[str, float]] = ()


@dataclass(frozen=True)
class Task:
    """All that a worker needs to do a job."""

    job: Job
    force: bool
    inputs_nearby: Sequence[Path]  # Those that the job's event files could fall on.
    lease: Path


def attempt(task: Task) -> Outcome:
    protected = set(map(single.identity, task.inputs_nearby))
    # Without force, no task is made for an output that exists. So one that exists now is the
    # work of a worker that died before it could say so.
    force = task.force or task.job.output.exists()
    with warnings.catch_warnings(record=True, action="always", category=EcgkitWarning) as caught:
        try:
            with atomic.only_while(task.lease):
                result = single.run(task.job, force, protected, show_progress=False)
        except Exception as error:
            return Outcome(task.job, "failed", one_line(error))
    notes = [str(found.message) for found in caught if found.category is EcgkitWarning]
    detail = " ".join([f"{result.facts}.", *result.remarks, *notes])
    return Outcome(task.job, "done", detail, result.unreliable)


def _execute(
    tasks: list[Task], processes: int, scheduler: str | None
) -> Generator[Outcome, None, None]:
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


def _outcome_without_running(
    job: Job, made: journal.Journal, force: bool, protected: set[object]
) -> Outcome | None:
    """The outcome of a job that is already done or must not run, else ``None``."""
    try:
        single.refuse_inputs(job.targets(), protected)
    except FileError as error:
        return Outcome(job, "failed", str(error))
    present = [target.exists() for target in job.targets()]
    if force or not any(present):
        return None
    if made.origin(job) is None:
        if all(present):
            return Outcome(job, "skipped", "The output exists. --force replaces it.")
        return Outcome(job, "failed", "Part of its output exists. Pass --force to replace it.")
    if not made.matches(job):
        return Outcome(
            job,
            "failed",
            "Its output was made from another input or other settings. Pass --force to replace it.",
        )
    return Outcome(job, "skipped", "Already done", made.unreliable(job)) if all(present) else None


def _row(outcome: Outcome, folder: Path) -> list[str]:
    output = "" if outcome.status == "failed" else str(outcome.job.output.relative_to(folder))
    fractions = [fraction for _, fraction in outcome.unreliable]
    worst = f"{100 * max(fractions):.4g}" if fractions else ""
    by_lead = single.by_lead(outcome.unreliable)
    return [shown(outcome.job.source), outcome.status, output, outcome.detail, worst, by_lead]


def _write_summary(path: Path, outcomes: list[Outcome]) -> None:
    rows = [_COLUMNS, *(_row(outcome, path.parent) for outcome in outcomes)]
    with (
        atomic.replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        csv.writer(file).writerows(map(names.spreadsheet_safe, row) for row in rows)


def shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def run(
    jobs: list[Job], output: Path, force: bool, processes: int, scheduler: str | None
) -> list[Outcome]:
    """Do the jobs that are not done yet, and write the summary."""
    output = output.absolute()
    summary = output / SUMMARY
    sources = [file for job in jobs for file in reading.files(job.source)]
    protected = set(map(single.identity, sources))
    single.refuse_inputs([summary], protected)
    if summary.exists() and not (output / journal.NAME).exists() and not force:
        raise FileExistsError(f"{summary} exists, and is not ecgkit's. Pass --force to replace it.")
    targets = [summary, *(target for job in jobs for target in job.targets())]
    # This also takes a killed batch's lease, so that its workers can change nothing from here on.
    atomic.clear_leftovers(targets)
    with atomic.scratch_beside(summary) as lease:
        made = journal.Journal(output, jobs[0].settings)
        outcomes = {job: _outcome_without_running(job, made, force, protected) for job in jobs}
        pending = [job for job, outcome in outcomes.items() if outcome is None]
        nearby = [file for file in sources if file.resolve().is_relative_to(output.resolve())]
        tasks = [Task(job, force or bool(made.origin(job)), nearby, lease) for job in pending]
        made.begin(pending)
        # The jobs that a broken pool takes with it are listed below.
        with suppress(BrokenExecutor), closing(_execute(tasks, processes, scheduler)) as results:
            for outcome in tqdm(results, total=len(tasks), unit="file", leave=False, disable=None):
                outcomes[outcome.job] = outcome
                if outcome.status == "done":
                    made.done(outcome.job, outcome.unreliable)
                else:
                    made.failed(outcome.job)
    atomic.clear_leftovers(targets)
    lost = "A worker was killed, perhaps for lack of memory. Run again with fewer --jobs."
    finished = [outcome or Outcome(job, "failed", lost) for job, outcome in outcomes.items()]
    _write_summary(summary, finished)
    return finished
