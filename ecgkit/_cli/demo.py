"""``ecgkit demo``"""

from pathlib import Path
from typing import Annotated

import typer

from ecgkit._cli.denoise import clean_one
from ecgkit._cli.options import Force


def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")] = Path(
        "ecgkit-demo"
    ),
    force: Force = False,
) -> None:
    """Make a noisy synthetic recording, clean it and write a report. Needs no file or network."""
    from ecgkit._io import writing
    from ecgkit._jobs import demo_recording
    from ecgkit._jobs.job import Job
    from ecgkit._jobs.settings import Settings

    task = Job(
        output / "synthetic_noisy.csv",
        output / "synthetic_clean.csv",
        output / "report.html",
        Settings(),
    )
    if not force:
        writing.refuse_existing([task.source, *task.targets()])
    writing.write(task.source, demo_recording.recording(), force=True)
    typer.echo(
        f"Wrote {task.source}: a synthetic ECG with baseline wander, powerline interference, "
        "EMG noise, motion artefact and a gap."
    )
    clean_one(task, force)
    typer.echo("Open the report in a browser. Then try a file of your own:")
    typer.echo("  ecgkit denoise my_recording.csv -o clean.csv --report clean.html")
