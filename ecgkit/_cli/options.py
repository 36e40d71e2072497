"""Options that several commands share."""

from typing import Annotated

import typer

Rate = Annotated[
    float | None,
    typer.Option(
        "--fs", metavar="HZ", help="Sampling rate, where the file states none or a wrong one."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace existing outputs. Never an input.")]


def check_rate(fs: float | None) -> None:
    if fs is not None and not 0 < fs < float("inf"):
        raise ValueError(f"--fs must be a rate in Hz, above zero, got {fs:g}.")
