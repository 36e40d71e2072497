"""``ecgkit stream``"""

from typing import Annotated

import typer

from ecgkit._cli.options import Model


def stream(
    fs: Annotated[float, typer.Option("--fs", metavar="HZ", help="Lines a second.")],
    model: Model = None,
) -> None:
    """Clean samples as they come: a line in, a line out, with a column for each lead.

    It ends at the end of the input, on Ctrl-C, or when its reader closes the pipe.

    \b
    ecgkit stream --fs 250 < /dev/ttyACM0 > clean.csv
    """
    from ecgkit._cli import pipes
    from ecgkit._denoise.stream import Stream
    from ecgkit._jobs.live_text import Columns

    columns = Columns(Stream(fs, model=model), fs)
    try:
        try:
            for lines in pipes.arriving_lines():
                pipes.send(columns.push(lines))
        finally:  # Also when a cable is pulled: what has been read is not lost.
            pipes.send(columns.flush())
    except BrokenPipeError:
        pass
