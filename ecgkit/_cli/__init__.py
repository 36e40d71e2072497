"""The command line. Heavy imports wait until a command runs, so that ``--help`` is instant."""

import json
import os
import sys
import warnings
from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgkit import __version__
from ecgkit._cli.messages import one_line

if TYPE_CHECKING:
    from ecgkit._cli.job import Job

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_LONGEST_TABLE = 40


class Method(StrEnum):
    unet = "unet"
    bandpass = "bandpass"
    wavelet = "wavelet"


class Format(StrEnum):
    csv = "csv"
    edf = "edf"
    wfdb = "wfdb"
    npy = "npy"
    npz = "npz"


Rate = Annotated[
    float | None,
    typer.Option(
        "--fs", metavar="HZ", help="Sampling rate, where the file states none or a wrong one."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace existing outputs. Never an input.")]


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Clean noisy ECG recordings. Research software, not a medical device.

    \b
    ecgkit demo
    ecgkit denoise my_watch.csv -o clean.csv --report clean.html
    """
    if version or not context.invoked_subcommand:
        typer.echo(f"ecgkit {__version__}" if version else context.get_help())
        raise typer.Exit


def _clean_one(task: "Job", force: bool) -> None:
    from ecgkit._cli import job
    from ecgkit._files import reading, writing

    job.refuse_inputs(task.targets(), set(map(job.identity, reading.files(task.source))))
    if not force:
        writing.refuse_existing(task.targets())
    typer.echo(f"Wrote {task.output}: {job.run(task, show_progress=True)}.")
    if task.report:
        typer.echo(f"Wrote the report {task.report}.")


def _clean_many(
    tasks: "list[Job]", output: Path, force: bool, jobs: int, scheduler: str | None
) -> None:
    from ecgkit._cli import batch

    outcomes = batch.run(tasks, output, force, jobs, scheduler)
    failed = [outcome for outcome in outcomes if outcome.status == "failed"]
    listed = outcomes if len(outcomes) <= _LONGEST_TABLE else failed[:_LONGEST_TABLE]
    width = max((len(outcome.job.source.name) for outcome in listed), default=0)
    for outcome in listed:
        name = outcome.job.source.name
        typer.echo(f"{outcome.status:8}{name:{width}}  {outcome.detail.removeprefix(name + ': ')}")
    counts = Counter(outcome.status for outcome in outcomes)
    totals = ", ".join(f"{counts[status]} {status}" for status in ("done", "skipped", "failed"))
    typer.echo(f"{totals}. Each file's outcome is in {output / batch.SUMMARY}.")
    if failed:
        raise typer.Exit(1)


@app.command()
def denoise(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...",
            help="Files or folders: CSV or other text, xlsx, EDF, BDF, WFDB, MATLAB, NumPy.",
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
    lead: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Only this lead, by name or by number from 1. May be repeated."
        ),
    ] = None,
    method: Annotated[Method, typer.Option(help="unet is the pretrained network.")] = Method.unet,
    report: Annotated[
        Path | None, typer.Option(help="Also write a .html or .png report; for a batch, a folder.")
    ] = None,
    kind: Annotated[
        Format | None,
        typer.Option(
            "--format", help="A batch's output format. Default: each input's own, else csv."
        ),
    ] = None,
    jobs: Annotated[
        int,
        typer.Option(
            "--jobs", "-j", metavar="N", help="Files to clean side by side; -1 uses every core."
        ),
    ] = 1,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Run a batch on this Dask cluster, whose workers see the same files.",
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Clean one recording, several, or a folder of them.

    \b
    ecgkit denoise my_watch.csv -o clean.csv --report clean.html
    ecgkit denoise arduino.txt --fs 190 -o clean.edf
    ecgkit denoise recordings/ -o cleaned/ --jobs 4
    """
    from ecgkit._cli import job

    if jobs < 1 and jobs != -1:
        raise ValueError(f"--jobs must be 1 or more, or -1 for every core, got {jobs}.")
    _check_rate(fs)
    settings = job.Settings(fs, tuple(lead or ()), method.value)
    to_folder = output.is_dir() or not output.suffix
    if len(inputs) == 1 and not inputs[0].is_dir() and not to_folder:
        if kind or scheduler:
            raise ValueError(
                "--format and --scheduler are for batches. Give -o a folder, or leave them out."
            )
        _clean_one(job.Job(inputs[0], output, report, settings), force)
        return

    from ecgkit._cli import batch

    for option, folder in {"-o": output, "--report": report}.items():
        if (
            folder
            and not folder.is_dir()
            and (folder.exists() or folder.suffix.lower() in _FILE_SUFFIXES)
        ):
            raise ValueError(
                f"For a batch, {option} must be a folder, such as {folder.with_suffix('')}/."
            )
    extension = "hea" if kind is Format.wfdb else kind.value if kind else None
    tasks = batch.plan(batch.find(inputs, output), output, report, extension, settings)
    _clean_many(tasks, output, force, jobs, scheduler)


_FILE_SUFFIXES = (".csv", ".edf", ".hea", ".dat", ".npy", ".npz", ".html", ".png")


def _check_rate(fs: float | None) -> None:
    if fs is not None and not 0 < fs < float("inf"):
        raise ValueError(f"--fs must be a rate in Hz, above zero, got {fs:g}.")


@app.command()
def info(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A recording.")],
    fs: Rate = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print fs, samples, leads and units as JSON.")
    ] = False,
) -> None:
    """Show how a file is read: its rate, length, leads and units."""
    from ecgkit._files import reading

    _check_rate(fs)
    channels = reading.open_channels(source, fs)
    leads = [channel for channel in channels if channel.role == "ecg"]
    rate, samples = leads[0].fs, len(leads[0].samples)
    if as_json:
        names, units = [lead.name for lead in leads], [lead.unit for lead in leads]
        typer.echo(json.dumps({"fs": rate, "samples": samples, "leads": names, "units": units}))
        return
    typer.echo(f"Rate     {rate:g} Hz\nLength   {samples:,} samples ({samples / rate:,.1f} s)")
    for number, lead in enumerate(leads, 1):
        typer.echo(f"Lead {number:<3} {lead.name} ({lead.unit or 'no unit stated'})")
    for channel in channels[len(leads) :]:
        typer.echo(f"Not ECG  {channel.name}, kept as it is")


@app.command()
def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")] = Path(
        "ecgkit-demo"
    ),
    force: Force = False,
) -> None:
    """Make a noisy synthetic recording, clean it and write a report. Needs no file or network."""
    from ecgkit._cli import demo_recording
    from ecgkit._cli.job import Job, Settings
    from ecgkit._files import writing

    task = Job(
        output / "synthetic_noisy.csv",
        output / "synthetic_clean.csv",
        output / "report.html",
        Settings(),
    )
    if not force:
        writing.refuse_existing([task.source, *task.targets()])
    writing.write(task.source, demo_recording.recording(), force=True)
    typer.echo(f"Wrote {task.source}: a synthetic ECG with wander, hum, muscle noise and a gap.")
    _clean_one(task, force)
    typer.echo("Open it in a browser. Then try a file of your own:")
    typer.echo("  ecgkit denoise my_recording.csv -o clean.csv --report clean.html")


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    typer.echo(f"Warning: {message}", err=True)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, with each warning and error as one line."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            sys.exit(app(arguments, prog_name="ecgkit", standalone_mode=False) or 0)
    except (KeyboardInterrupt, typer.Abort):
        sys.exit(130)
    except Exception as error:
        if os.environ.get("ECGKIT_DEBUG"):
            raise
        typer.echo(f"Error: {one_line(error)}", err=True)
        sys.exit(getattr(error, "exit_code", 1))
