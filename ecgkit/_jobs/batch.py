"""Cleaning many files into one folder. A rerun skips the finished ones."""

from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from tqdm import tqdm

from ecgkit._io import file_types
from ecgkit._io.channels import FileError
from ecgkit._jobs import journal, planning, summary_csv, workers
from ecgkit._jobs.job import Job
from ecgkit._jobs.overwriting import Inputs, Permission
from ecgkit._jobs.settings import Settings
from ecgkit._jobs.workers import Outcome, Task
from ecgkit._utils import atomic

_WORKER_KILLED = "A worker was killed, perhaps for lack of memory. Run again with fewer --jobs."


@dataclass(frozen=True)
class Batch:
    """What to clean, and where to. Without an ``extension``, each input's format decides it."""

    inputs: Sequence[Path]
    output: Path
    reports: Path | None
    extension: str | None
    settings: Settings
    force: bool


def shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _outcome_without_running(
    job: Job, made: journal.Journal, permission: Permission
) -> Outcome | None:
    """The outcome of a job that is already done or must not run, else ``None``."""
    targets = job.targets()
    try:
        replace(permission, force=True).check(targets)
    except FileError as error:
        return Outcome(job, "failed", str(error))
    present = [target for target in targets if target.exists()]
    if permission.force or not present:
        return None
    if foreign := [target for target in present if target not in permission.own]:
        reason = f"{shown(foreign[0])} exists, and is not known to come from this input."
        status = "skipped" if present == targets else "failed"
        return Outcome(job, status, f"{reason} Pass --force to replace it.")
    if not made.matches(job):
        if other := made.other_source(job):
            reason = f"{shown(job.output)} was made from another input, {shown(other)}."
            remedy = "To keep both, clean them in one batch, or choose another output folder."
            return Outcome(job, "failed", f"{reason} {remedy} --force replaces it.")
        reason = "Its output was made from another input or other settings."
        return Outcome(job, "failed", f"{reason} Pass --force to replace it.")
    if present == targets:
        return Outcome(job, "skipped", "Already done", made.quality(job))
    return None


def _row(outcome: Outcome, folder: Path) -> dict[str, str]:
    row = {"input": shown(outcome.job.source), "status": outcome.status, "detail": outcome.detail}
    if outcome.quality is None:
        return row
    return {**row, "output": str(outcome.job.output.relative_to(folder)), **outcome.quality}


def run(batch: Batch, processes: int, scheduler: str | None) -> list[Outcome]:
    """Do the jobs that are not done yet, and write the summary."""
    places = planning.find(batch.inputs, batch.output)
    batch = replace(batch, output=batch.output.absolute())
    # The folders between a given one and its recordings count too, since they may be links.
    below = {up for file, place in places.items() for up in file.parents[: len(place.parts) - 1]}
    inputs = Inputs(
        (file for source in places for file in file_types.files(source)),
        (folder for folder in [*batch.inputs, *below] if folder.is_dir()),
    )
    summary = batch.output / summary_csv.NAME
    own = [summary] if summary_csv.is_ours(summary) or not summary.exists() else []
    inputs.permission([summary], batch.force, own).check([summary])

    with journal.opened(batch.output, batch.settings) as made:
        made.migrate(places)
        earlier = made.earlier_outputs(places)
        jobs = planning.plan(
            places, earlier, batch.output, batch.reports, batch.extension, batch.settings
        )
        targets = [summary, *(target for job in jobs for target in job.targets())]
        # This also removes a killed batch's scratch folder, so that its workers write no more.
        atomic.clear_leftovers(targets)
        outcomes: dict[Job, Outcome] = {}
        with atomic.scratch_beside(summary) as scratch:
            tasks = []
            for job in tqdm(jobs, "Checking", unit="file", leave=False, disable=None, delay=1):
                permission = inputs.permission(job.targets(), batch.force, made.own_files(job))
                if outcome := _outcome_without_running(job, made, permission):
                    outcomes[job] = outcome
                else:
                    made.begin(job)
                    tasks.append(Task(job, permission, scratch))
            running = workers.execute(tasks, processes, scheduler)
            with suppress(BrokenExecutor), closing(running):
                for done in tqdm(running, total=len(tasks), unit="file", leave=False, disable=None):
                    outcomes[done.job] = done
                    if done.quality is None:
                        made.failed(done.job)
                    else:
                        made.done(done.job, done.quality, done.written)
        atomic.clear_leftovers(targets)
        finished = [outcomes.get(job, Outcome(job, "failed", _WORKER_KILLED)) for job in jobs]
        summary_csv.write(summary, (_row(outcome, batch.output) for outcome in finished))
    return finished
