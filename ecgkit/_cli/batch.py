"""Cleaning many files: on this machine or a Dask cluster, past failures, and only once."""

import csv
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import joblib
from tqdm import tqdm

from ecgkit._cli import job as single
from ecgkit._cli.job import Job, Settings
from ecgkit._cli.messages import one_line
from ecgkit._files import names, reading
from ecgkit._files.channels import FileError
from ecgkit._utils import atomic
from ecgkit._utils.checks import EcgkitWarning

SUMMARY = "summary.csv"
JOURNAL = ".ecgkit-batch.jsonl"  # What each output was made from, a line per finished file.
FORMAT_VERSION = 1
_KEPT_FORMATS = {".hea": "hea", ".edf": "edf", ".bdf": "edf", ".npy": "npy", ".npz": "npz"}


@dataclass(frozen=True)
class Outcome:
    job: Job
    status: str  # done, skipped or failed
    detail: str


def find(inputs: list[Path], output: Path) -> dict[Path, Path]:
    """Each recording, with its path below the output folder."""
    found: dict[Path, Path] = {}
    inside = output.resolve()
    for given in inputs:
        if not given.is_dir():
            main = reading.main_file(given)
            found.setdefault(main.absolute(), Path(main.name))
            continue
        if given.resolve() == inside:
            raise FileError(f"{output} holds the inputs. Choose another folder for the output.")
        earlier_outputs = {inside} if inside.is_relative_to(given.resolve()) else set()
        files = [
            file
            for file in sorted(given.rglob("*"))
            if file.suffix.lower() in reading.EXTENSIONS
            and file.is_file()
            and not any(part.startswith((".", "~$")) for part in file.relative_to(given).parts)
            and earlier_outputs.isdisjoint(file.resolve().parents)
        ]
        parts = {
            part for file in files if file.suffix == ".hea" for part in reading.files(file)[1:]
        }
        for file in files:
            if file not in parts and reading.main_file(file) == file:
                found.setdefault(file.absolute(), file.relative_to(given))
    if not found:
        raise FileError(
            f"No recordings were found. ecgkit looks for {', '.join(sorted(reading.EXTENSIONS))}."
        )
    return found


def plan(
    found: dict[Path, Path],
    output: Path,
    reports: Path | None,
    kind: str | None,
    settings: Settings,
) -> list[Job]:
    """A job per recording, no two with the same output."""
    stems = Counter(str(place.with_suffix("")).casefold() for place in found.values())
    stems[Path(SUMMARY).stem] += 1
    jobs, taken = [], Counter[str]()
    for source, place in found.items():
        extension = kind or _KEPT_FORMATS.get(source.suffix.lower(), "csv")
        stem = place.stem
        if stems[str(place.with_suffix("")).casefold()] > 1:
            stem += f"_{place.suffix[1:]}"
        if extension == "hea":
            stem = re.sub(r"[^A-Za-z0-9_-]", "_", stem)
        base, number = stem, 1
        while taken[key := str(place.parent / stem).casefold()]:
            number += 1
            stem = f"{base}_{number}"
        taken[key] += 1
        report = reports.absolute() / place.parent / f"{stem}.html" if reports else None
        jobs.append(
            Job(source, output.absolute() / place.parent / f"{stem}.{extension}", report, settings)
        )
    return jobs


def attempt(job: Job) -> Outcome:
    with warnings.catch_warnings(record=True, action="always", category=EcgkitWarning) as caught:
        try:
            facts = single.run(job)
        except Exception as error:
            return Outcome(job, "failed", one_line(error))
    notes = [str(found.message) for found in caught if found.category is EcgkitWarning]
    return Outcome(job, "done", ". ".join([facts, *notes]))


def _execute(jobs: list[Job], processes: int, scheduler: str | None) -> Iterator[Outcome]:
    if not scheduler:
        parallel = joblib.Parallel(processes, return_as="generator_unordered")
        yield from parallel(joblib.delayed(attempt)(job) for job in jobs)
        return
    with parallel.dask_client(scheduler) as client:
        from distributed import as_completed

        futures = dict(zip(client.map(attempt, jobs, pure=False), jobs, strict=True))
        for future in as_completed(futures):
            try:
                yield future.result()
            except Exception as error:
                yield Outcome(
                    futures[future],
                    "failed",
                    f"The cluster lost it ({type(error).__name__}). Run again.",
                )


def _origin(job: Job) -> list[object]:
    stats = [file.stat() for file in reading.files(job.source) if file.exists()]
    origin = [job.source.name, [(s.st_size, s.st_mtime_ns) for s in stats], asdict(job.settings)]
    return json.loads(json.dumps(origin))


def _read_journal(path: Path) -> dict[str, list[object]]:
    origins = {}
    for line in path.read_text().splitlines() if path.exists() else []:
        with suppress(ValueError):  # A killed run may leave half a line.
            entry = json.loads(line)
            origins[entry["output"]] = entry["origin"]
    return origins


def _settled(
    job: Job, origin: list[object] | None, force: bool, protected: set[object]
) -> Outcome | None:
    """The outcome of a job that needs no work or may do none."""
    try:
        single.refuse_inputs(job.targets(), protected)
    except FileError as error:
        return Outcome(job, "failed", str(error))
    if force or not any(target.exists() for target in job.targets()):
        return None
    if origin is not None and origin != _origin(job):
        return Outcome(
            job,
            "failed",
            "Its output was made from another input or other settings. Pass --force to replace it.",
        )
    if all(target.exists() for target in job.targets()):
        return Outcome(
            job, "skipped", "Already done" if origin else "The output exists. --force replaces it."
        )
    return (
        None
        if origin
        else Outcome(job, "failed", "Part of its output exists. Pass --force to replace it.")
    )


def _write_summary(path: Path, outcomes: list[Outcome]) -> None:
    rows = [("input", "status", "output", "detail")]
    for outcome in outcomes:
        output = "" if outcome.status == "failed" else outcome.job.output.relative_to(path.parent)
        rows.append((shown(outcome.job.source), outcome.status, str(output), outcome.detail))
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
    protected = {single.identity(file) for job in jobs for file in reading.files(job.source)}
    single.refuse_inputs([output / SUMMARY], protected)
    if (output / SUMMARY).exists() and not (output / JOURNAL).exists() and not force:
        raise FileExistsError(
            f"{output / SUMMARY} exists, and is not ecgkit's. Pass --force to replace it."
        )
    output.mkdir(parents=True, exist_ok=True)
    made_from = _read_journal(output / JOURNAL)
    keys = {job: job.output.relative_to(output).as_posix() for job in jobs}
    outcomes = {job: _settled(job, made_from.get(keys[job]), force, protected) for job in jobs}
    pending = [job for job, outcome in outcomes.items() if outcome is None]
    with (output / JOURNAL).open("a") as journal:
        try:
            for outcome in tqdm(
                _execute(pending, processes, scheduler) if pending else [],
                total=len(pending),
                unit="file",
                leave=False,
                disable=None,
            ):
                outcomes[outcome.job] = outcome
                if outcome.status == "done":
                    entry = {
                        "format_version": FORMAT_VERSION,
                        "output": keys[outcome.job],
                        "origin": _origin(outcome.job),
                    }
                    print(json.dumps(entry), file=journal, flush=True)
        except BrokenExecutor:
            pass  # The jobs that it took with it are listed below.
    atomic.clear_leftovers(target for job in pending for target in job.targets())
    lost = "A worker was killed, perhaps for lack of memory. Run again with fewer --jobs."
    finished = [outcome or Outcome(job, "failed", lost) for job, outcome in outcomes.items()]
    _write_summary(output / SUMMARY, finished)
    return finished
