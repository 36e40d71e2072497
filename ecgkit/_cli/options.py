"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Rate = Annotated[
    float | None,
    typer.Option(
        "--fs", metavar="HZ", help="The sampling rate, if the file states none or a wrong one."
    ),
]
Leads = Annotated[
    list[str] | None,
    typer.Option(
        "--lead",
        metavar="NAME",
        help="Treat only this channel as ECG. Give its name, or the number that `ecgkit info` "
        "shows. May be repeated.",
    ),
]
Model = Annotated[
    Path | None,
    typer.Option("--model", metavar="PATH", help="A network of your own, as an ONNX file."),
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace existing outputs. Inputs are never replaced.")
]


def check_rate(fs: float | None) -> None:
    if fs is not None and not 0 < fs < float("inf"):
        raise ValueError(f"--fs must be a sampling rate in Hz, above zero, got {fs:g}.")
