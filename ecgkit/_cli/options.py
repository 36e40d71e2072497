"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Rate = Annotated[
    float | None,
    typer.Option(
        "--fs", metavar="HZ", help="Sampling rate, where the file states none or a wrong one."
    ),
]
Leads = Annotated[
    list[str] | None,
    typer.Option(
        "--lead",
        metavar="NAME",
        help="Take only this channel as ECG, by name or by its number in `info`. May be repeated.",
    ),
]
Model = Annotated[
    Path | None,
    typer.Option("--model", metavar="PATH", help="A network of your own, as an ONNX file."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace existing outputs. Never an input.")]


def check_rate(fs: float | None) -> None:
    if fs is not None and not 0 < fs < float("inf"):
        raise ValueError(f"--fs must be a rate in Hz, above zero, got {fs:g}.")
