"""``ecgkit stream``"""

from typing import Annotated

import typer

from ecgkit._cli.options import Model


def stream(
    fs: Annotated[
        float, typer.Option("--fs", metavar="HZ", help="The sampling rate, in lines per second.")
    ],
    model: Model = None,
) -> None:
    """Clean samples live, from standard input to standard output.

    Each line holds one sample, with a column for each lead. The command stops at the end of the
    input, on Ctrl-C, or when the program that reads its output closes the pipe.

    \b
    ecgkit stream --fs 250 < /dev/ttyACM0 > clean.csv
    """
    from ecgkit._denoise.stream import Stream
    from ecgkit._jobs import live_pipes
    from ecgkit._jobs.live_text import Columns

    columns = Columns(Stream(fs, model=model), fs)
    try:
        try:
            for lines in live_pipes.arriving_lines():
                live_pipes.send(columns.push(lines))
        finally:  # Write the buffered samples even if reading fails, as when a cable is pulled.
            live_pipes.send(columns.flush())
    except BrokenPipeError:
        pass
