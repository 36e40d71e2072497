"""Writing CSV: one header row, a time column, and an empty cell for a missing sample."""

import csv
from pathlib import Path

import numpy as np

from ecgkit._io import quantisation
from ecgkit._io.channels import Channel, Contents, on_grid, rows
from ecgkit._io.formats.csv import event_file
from ecgkit._io.infer import names

_ROWS_AT_ONCE = 50_000


def _heading(channel: Channel) -> str:
    heading = channel.name
    if channel.unit:
        heading += f" ({channel.unit})" if names.is_unit(channel.unit) else f" [{channel.unit}]"
    # Add a tag only if the channel's role cannot be inferred from its name.
    if names.role(channel.name, channel.unit) != channel.role:
        heading += " [ECG]" if channel.role == "ecg" else " [not ECG]"
    return names.spreadsheet_safe(heading)


def _number_format(channel: Channel) -> str:
    """Seven significant digits of a lead's range, whatever its offset. Other channels get 15."""
    extent = quantisation.extent(channel)
    if channel.role != "ecg" or extent.whole or not extent.spread:
        return "%.15g"
    extra = np.log10(max(abs(extent.low), abs(extent.high)) / extent.spread)
    return f"%.{int(np.clip(7 + extra, 7, 17))}g"


def write(path: Path, contents: Contents) -> None:
    if contents.events or contents.start:
        event_file.write(event_file.file_of(path), contents)
    lead = contents.leads[0]
    channels = [on_grid(channel, lead.fs, len(lead.samples)) for channel in contents.channels]
    exact = (n for n in (3, 6) if (10**n / lead.fs).is_integer())
    line = ",".join([f"%.{next(exact, 7)}f", *map(_number_format, channels)]) + "\n"
    headings = ["time (s)", *map(_heading, channels)]
    # Excel needs a byte-order mark to read UTF-8, but other tools show it, so ASCII gets none.
    encoding = "ascii" if "".join(headings).isascii() else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(headings)
        done = 0
        for block in rows(channels):
            for part in np.split(block, range(_ROWS_AT_ONCE, len(block), _ROWS_AT_ONCE)):
                time = np.arange(done, done + len(part)) / lead.fs
                values = np.column_stack([time, np.where(np.isfinite(part), part, np.nan)])
                file.write((line * len(part) % tuple(values.ravel().tolist())).replace("nan", ""))
                done += len(part)
