"""``ecgkit compare``"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option


def _noises(arguments: list[str]) -> dict[str, str | None]:
    names = [part for each in arguments for part in ([each] if "=" in each else each.split(","))]
    return {name: file or None for name, _, file in (each.partition("=") for each in names)}


def _levels(text: str) -> list[float]:
    try:
        return [float(level) for level in text.split(",")]
    except ValueError:
        raise ValueError(f"--levels must be SNRs in dB, such as 0,1.25,5, got {text!r}.") from None


def compare(
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where to write.")],
    methods: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[METHOD]...",
            help="mine.py:clean for a function clean(signal, fs), or mine.onnx, or mine.keras. "
            "NAME=... names it in the tables.",
        ),
    ] = None,
    data: Annotated[
        str | None,
        Option(
            metavar="NAME_OR_FOLDER",
            help="A database such as mitdb, or a folder of clean recordings. Default: the test "
            "patients of the QT and PTB databases.",
        ),
    ] = None,
    noise: Annotated[
        list[str] | None,
        Option(
            metavar="NAME[=FILE]",
            help="Recorded: bw, ma, em, mix. Simulated: white, mains, wander, muscle, motion, "
            "contact. Or your own recording. May be repeated. Default: the first five.",
        ),
    ] = None,
    levels: Annotated[str, Option(metavar="DB,...", help="The input SNRs.")] = "0,6,12",
    baselines: Annotated[
        str | None, Option(metavar="NAME,...", help="Only these baselines. Default: all.")
    ] = None,
    segments: Annotated[
        int | None, Option(min=1, metavar="N", help="Use only so many segments of ECG.")
    ] = None,
    fs: Annotated[
        float | None,
        Option(metavar="HZ", help="The sampling rate of your ECG or noise files that state none."),
    ] = None,
    method_fs: Annotated[
        float, Option(metavar="HZ", help="The sampling rate that your method expects.")
    ] = 360,
    window: Annotated[
        int,
        Option(min=1, metavar="SAMPLES", help="Your model's window, unless its input fixes that."),
    ] = 1024,
    jobs: Annotated[
        int, Option(metavar="N", help="Baselines to score at once; -1 uses every core.")
    ] = -1,
) -> None:
    """Compare your denoising methods with published and classical ones, on the same cases."""
    from ecgkit.baselines import load, names
    from ecgkit.evaluation import CommonTest
    from ecgkit.evaluation._cases.added_noise import LEVELS, NOISES
    from ecgkit.evaluation._comparison import command, scoring

    chosen = names() if baselines is None else [*filter(None, baselines.split(","))]
    chosen = [load(name.strip()).name for name in chosen]
    noises, snrs = _noises(noise or [*NOISES]), _levels(levels)
    if output.exists() and not output.is_dir():
        raise ValueError(f"{output} is a file. -o names the folder for the results.")
    entrants: dict[str, Any] = {}
    for name, text in command.named(methods or []).items():
        try:
            entrants[name] = command.load(text, method_fs, window)
        except Exception as error:  # The others are still compared.
            entrants[name] = error
    if entrants and all(isinstance(each, Exception) for each in entrants.values()):
        raise ValueError(" ".join(map(command.problem, entrants, entrants.values())))
    is_default = not data and not segments and (tuple(noises), tuple(snrs)) == (NOISES, LEVELS)
    table, problems = command.run(
        entrants,
        CommonTest(data, stretches=segments, noises=noises, levels=snrs, fs=fs),
        data=Path(data).resolve().name if data else "the QT and PTB databases",
        names=chosen,
        folder=output,
        jobs=jobs,
        findings_segments=None if is_default else scoring.FINDINGS_SEGMENTS,
        say=partial(typer.echo, err=True),
    )
    typer.echo(table.iloc[:, :2].to_string(index=False))
    typer.echo(f"Wrote table.md, table.tex, figure.pdf and scores.csv to {output}.")
    for problem in problems:
        typer.echo(f"Error: {problem}", err=True)
    if problems:
        raise typer.Exit(1)
