"""``ecgkit info``"""

import json
from pathlib import Path
from typing import Annotated

import typer

from ecgkit._cli.options import Rate, check_rate


def info(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A recording.")],
    fs: Rate = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print fs, samples, leads and units as JSON.")
    ] = False,
) -> None:
    """Show how a file is read: its rate, length, leads and units."""
    from ecgkit._files import reading

    check_rate(fs)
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
