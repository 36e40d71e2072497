"""``ecgkit compare``"""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Option


class Benchmark(StrEnum):
    common = "common"
    qt = "qt"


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
    benchmark: Annotated[
        Benchmark,
        Option(
            help="qt is DeepFilter's baseline-wander benchmark, beside its published scores. There "
            "{version} in a METHOD stands for 1 and 2, for one model per version of the noise."
        ),
    ] = Benchmark.common,
    data: Annotated[
        str | None,
        Option(
            metavar="NAME_OR_FOLDER",
            help="A database such as mitdb, or a folder of clean recordings. Default: the test "
            "patients of the QT, PTB, PTB-XL and Chapman databases.",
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
    levels: Annotated[
        str | None, Option(metavar="DB,...", help="The input SNRs. Default: 0,6,12.")
    ] = None,
    baselines: Annotated[
        str | None,
        Option(metavar="NAME,...", help="Only these baselines. Default: all, or none with qt."),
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
        int | None,
        Option(
            min=1,
            metavar="SAMPLES",
            help="Your model's window, unless its input fixes that. Default: 1024, or 512 with "
            "--normalise or qt.",
        ),
    ] = None,
    normalise: Annotated[
        bool, Option("--normalise", help="Your model was trained on CommonTest().batches.")
    ] = False,
    jobs: Annotated[
        int, Option(metavar="N", help="Baselines to score at once; -1 uses every core.")
    ] = -1,
    force: Annotated[
        bool, Option("--force", help="Also replace files that are not an earlier comparison's.")
    ] = False,
) -> None:
    """Compare your denoising methods with published and classical ones, on the same cases."""
    from ecgkit.evaluation import CommonTest, QTBenchmark
    from ecgkit.evaluation._cases.added_noise import LEVELS, NOISES
    from ecgkit.evaluation._comparison import loading, tables
    from ecgkit.evaluation._comparison.comparison import Comparison

    say, texts = partial(typer.echo, err=True), loading.named(methods or [])
    test: CommonTest | QTBenchmark
    if benchmark == Benchmark.common:
        snrs = LEVELS if levels is None else _levels(levels)
        noises = _noises(noise or [*NOISES])
        test = CommonTest(data, stretches=segments, noises=noises, levels=snrs, fs=fs)
    elif data or noise or levels or segments or fs:
        raise ValueError(
            "The QT benchmark fixes its cases. Leave out --data, --noise, --levels, --segments "
            "and --fs."
        )
    else:
        test, window = QTBenchmark(), window or 512
    chosen = None if baselines is None else baselines.replace(",", " ").split()
    comparison = Comparison(texts, test, chosen, output, force)
    own, problems, options = {}, [], loading.Options(method_fs, window, normalise)
    for name, text in texts.items():
        result = loading.scored_alone(name, text, options, test)
        if isinstance(result, str):
            problems.append(result)
        else:
            own[name] = result
        say(f"{name}: {'done' if name in own else 'failed'}")
    if problems and not own:
        raise ValueError(" ".join(problems))
    report, errors = comparison.finish(own, jobs, say)
    first_score = report.tables[0].cells.iloc[:, :1].rename(index=tables.title)
    typer.echo(first_score.reset_index().to_string(index=False))
    typer.echo(f"Wrote table.md, table.tex, figure.pdf, scores.csv and more to {output}.")
    problems += map(loading.problem, errors, errors.values())
    for problem in problems:
        say(f"Error: {problem}")
    if problems:
        raise typer.Exit(1)
