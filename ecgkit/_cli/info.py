"""``ecgkit info``"""

import json
from pathlib import Path
from typing import Annotated

import typer

from ecgkit._cli.options import Leads, Rate, check_rate


def info(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A recording.")],
    fs: Rate = None,
    lead: Leads = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print fs, samples, leads and units as JSON.")
    ] = False,
) -> None:
    """Show how a file is read: its sampling rate, length, leads and units."""
    from ecgkit._io import reading

    check_rate(fs)
    contents = reading.open_contents(source, fs, lead or ())
    leads = contents.leads
    rate, samples = leads[0].fs, len(leads[0].samples)
    if as_json:
        names, units = [c.name for c in leads], [c.unit for c in leads]
        typer.echo(json.dumps({"fs": rate, "samples": samples, "leads": names, "units": units}))
        return
    typer.echo(f"Rate     {rate:g} Hz\nLength   {samples:,} samples ({samples / rate:,.1f} s)")
    # --lead takes these numbers. They are hidden when it is given, because it changes the order.
    for number, channel in enumerate(leads, 1):
        label = "Lead" if lead else f"Lead {number}"
        typer.echo(f"{label:8} {channel.name} ({channel.unit or 'no unit stated'})")
    for number, channel in enumerate(contents.others, len(leads) + 1):
        remedy = "" if lead else f" (--lead {number} takes it as ECG)"
        typer.echo(f"Not ECG  {channel.name}, copied unchanged{remedy}")
    if contents.events:
        typer.echo(f"Events   {len(contents.events):,}")
    if contents.start:
        typer.echo("Start    stated in the file; denoise keeps it only with --keep-start")
