"""The entry point: it registers the commands and turns exceptions into exit codes."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

from ecgkit import __version__
from ecgkit._cli import compare, demo, denoise, info, stream
from ecgkit._jobs.errors import one_line

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (denoise.denoise, stream.stream, info.info, compare.compare, demo.demo):
    app.command()(command)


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


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    typer.echo(f"Warning: {message}", err=True)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, printing each warning and error as one line."""
    for console in (sys.stdout, sys.stderr):
        if isinstance(console, io.TextIOWrapper):  # Its encoding may not cover every file name.
            console.reconfigure(errors="backslashreplace")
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
