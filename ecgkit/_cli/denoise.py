"""``ecgkit denoise``"""

from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgkit._cli.options import Force, Leads, Model, Rate, check_rate
from ecgkit._denoise.names import MethodName

if TYPE_CHECKING:
    from ecgkit._jobs.batch import Batch
    from ecgkit._jobs.job import Job

_MAX_TABLE_ROWS = 40
_FILE_SUFFIXES = (".csv", ".edf", ".hea", ".dat", ".npy", ".npz", ".html", ".png")


class Format(StrEnum):
    csv = "csv"
    edf = "edf"
    wfdb = "wfdb"
    npy = "npy"
    npz = "npz"


def clean_one(task: "Job", force: bool) -> None:
    from ecgkit._jobs import job

    result = job.run_single(task, force)
    typer.echo("\n".join([f"Wrote {task.output}: {result.facts}.", *result.remarks]))
    if task.report:
        typer.echo(f"Wrote the report {task.report}.")


def _clean_many(work: "Batch", jobs: int, scheduler: str | None) -> None:
    from ecgkit._jobs import batch, summary_csv

    outcomes = batch.run(work, jobs, scheduler)
    failed = [outcome for outcome in outcomes if outcome.status == "failed"]
    listed = outcomes if len(outcomes) <= _MAX_TABLE_ROWS else failed[:_MAX_TABLE_ROWS]
    sources = [outcome.job.source for outcome in listed]
    names_differ = len({source.name for source in sources}) == len(sources)
    labels = [source.name if names_differ else batch.shown(source) for source in sources]
    for outcome, label in zip(listed, labels, strict=True):
        detail = outcome.detail.removeprefix(f"{outcome.job.source.name}: ")
        typer.echo(f"{outcome.status:8}{label:{max(map(len, labels))}}  {detail}")
    counts = Counter(outcome.status for outcome in outcomes)
    totals = ", ".join(f"{counts[status]} {status}" for status in ("done", "skipped", "failed"))
    typer.echo(f"{totals}. Each file's outcome is in {work.output / summary_csv.NAME}.")
    if failed:
        raise typer.Exit(1)


def denoise(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...",
            help="Files or folders: text, xlsx, EDF, WFDB, MATLAB, NumPy, XML, DICOM and more.",
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            help="A .csv, .edf, .hea (WFDB), .npy or .npz file; for a batch, a folder.",
        ),
    ],
    fs: Rate = None,
    lead: Leads = None,
    method: Annotated[
        MethodName,
        typer.Option(help="unet is the pretrained network; the others are classical filters."),
    ] = MethodName.unet,
    model: Model = None,
    highpass: Annotated[
        float,
        typer.Option(
            metavar="HZ",
            help="The lower edge of the kept band, from 0.01 to 0.5. 0.05 is the diagnostic band: "
            "it keeps the ST level, and also most baseline wander.",
        ),
    ] = 0.5,
    annotate: Annotated[
        bool, typer.Option("--annotate", help="Write the signal quality marks as events.")
    ] = False,
    mask: Annotated[
        bool,
        typer.Option(
            "--mask",
            help="Blank the unusable segments. They may be ventricular arrhythmia, so keep the "
            "raw file.",
        ),
    ] = False,
    report: Annotated[
        Path | None, typer.Option(help="Also write a .html or .png report; for a batch, a folder.")
    ] = None,
    full_report: Annotated[
        bool,
        typer.Option(
            "--full-report",
            help="Put all of a long recording into the .html report, not only excerpts.",
        ),
    ] = False,
    file_format: Annotated[
        Format | None,
        typer.Option(
            "--format",
            help="The output format of a batch. By default EDF, WFDB and NumPy inputs keep their "
            "format, and the rest become CSV.",
        ),
    ] = None,
    jobs: Annotated[
        int,
        typer.Option(
            "--jobs",
            "-j",
            metavar="N",
            help="The number of files to clean in parallel; -1 uses every core.",
        ),
    ] = 1,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Run a batch on this Dask cluster. Its workers must see the same file paths.",
        ),
    ] = None,
    keep_start: Annotated[
        bool,
        typer.Option("--keep-start", help="Keep the start time, which can identify a person."),
    ] = False,
    force: Force = False,
) -> None:
    """Clean one recording, several, or a folder of them.

    \b
    ecgkit denoise my_watch.csv -o clean.csv --report clean.html
    ecgkit denoise arduino.txt --fs 190 -o clean.edf
    ecgkit denoise recordings/ -o cleaned/ --jobs 4
    """
    from ecgkit._jobs import batch, job
    from ecgkit._jobs.settings import Settings

    if jobs < 1 and jobs != -1:
        raise ValueError(f"--jobs must be 1 or more, or -1 for every core, got {jobs}.")
    check_rate(fs)
    if full_report and (report is None or report.suffix.lower() == ".png"):
        raise ValueError("--full-report is for an HTML report. Add --report NAME.html.")
    settings = Settings(
        fs=fs,
        leads=tuple(lead or ()),
        method=method.value,
        model=model,
        keep_start=keep_start,
        highpass=highpass,
        annotate=annotate,
        mask=mask,
        full_report=full_report,
    ).checked()
    to_folder = output.is_dir() or not output.suffix
    if len(inputs) == 1 and not inputs[0].is_dir() and not to_folder:
        if file_format or scheduler:
            raise ValueError(
                "--format and --scheduler are for batches. Give -o a folder, or leave them out."
            )
        clean_one(job.Job(inputs[0], output, report, settings), force)
        return

    for option, folder in {"-o": output, "--report": report}.items():
        if (
            folder
            and not folder.is_dir()
            and (folder.exists() or folder.suffix.lower() in _FILE_SUFFIXES)
        ):
            raise ValueError(
                f"For a batch, {option} must be a folder, such as {folder.with_suffix('')}/."
            )
    extension = "hea" if file_format is Format.wfdb else file_format.value if file_format else None
    _clean_many(batch.Batch(inputs, output, report, extension, settings, force), jobs, scheduler)
