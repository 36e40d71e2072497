"""Writing a WFDB record: a ``.hea`` header, a ``.dat`` file and annotation files."""

import json
import re
from pathlib import Path

import numpy as np

from ecgkit._io import metadata, quantisation
from ecgkit._io.channels import NO_DATE, Contents, FileError, on_grid, rows
from ecgkit._io.formats.wfdb import annotations
from ecgkit._io.formats.wfdb.reader import LABEL_SIZE, PART_MARK

# A header line may have 255 characters. The limits on the name and the unit keep it so.
_COMMENT_SIZE, _NAME_SIZE, _UNIT_SIZE = 240, 100, 16


def _comments(meta: str) -> list[str]:
    if len(line := meta.replace("#", "\\u0023")) <= _COMMENT_SIZE:
        return [line]
    # Readers strip the spaces from a line's ends, so no part may hold one.
    meta = json.dumps(json.loads(meta), separators=(",", ":"))
    meta = meta.replace("#", "\\u0023").replace(" ", "\\u0020")
    return [PART_MARK + meta[at : at + _COMMENT_SIZE] for at in range(0, len(meta), _COMMENT_SIZE)]


def write(path: Path, contents: Contents) -> None:
    """Write 16 bits per sample, or 32 if 16 would lose detail."""
    if not re.fullmatch(r"[A-Za-z0-9_-]+", path.stem) or len(path.stem) > _NAME_SIZE:
        raise FileError(
            f"a WFDB record's name takes only letters, digits, - and _, and at most {_NAME_SIZE} "
            "of them. Choose another."
        )
    lead, start = contents.leads[0], contents.start
    channels = [on_grid(channel, lead.fs, len(lead.samples)) for channel in contents.channels]
    extents = [quantisation.extent(channel) for channel in channels]
    bits = 16 if all(extent.fits_16_bits for extent in extents) else 32
    largest = 2 ** (bits - 1) - 2
    gains, baselines = [], []
    for extent in extents:
        middle, half = (extent.high + extent.low) / 2, (extent.high - extent.low) / 2
        # The baseline must fit 32 bits as well.
        most = min(largest / half if half else np.inf, 2e9 / max(abs(middle), 1e-300), 1e300)
        gain = 1.0 if extent.whole and most >= 1 else float(f"{0.99 * most:.3g}")
        gains.append(gain)
        baselines.append(-round(middle * gain))

    sums, firsts = np.zeros(len(channels), np.int64), list[int]()
    with path.with_suffix(".dat").open("wb") as file:
        for block in rows(channels):
            digital = np.where(
                np.isfinite(block), np.round(block * gains) + baselines, -(2 ** (bits - 1))
            )
            digital = digital.astype(f"<i{bits // 8}")
            sums += digital.sum(axis=0, dtype=np.int64)
            firsts = firsts or digital[0].tolist()
            file.write(digital.tobytes())
    meta = metadata.describe(channels, annotators=annotations.write(path, contents))

    rate = np.format_float_positional(lead.fs, trim="-")
    lines = [f"{path.stem} {len(channels)} {rate} {len(lead.samples)}"]
    if start:
        lines[0] += f" {start.time()}" + f" {start:%d/%m}/{start.year:04}" * (
            start.date() != NO_DATE
        )
    checksums = (sums + 2**15) % 2**16 - 2**15
    labels = quantisation.labels([(c.name, c.role) for c in channels], LABEL_SIZE)
    for n, channel in enumerate(channels):
        unit = re.sub(r"[^\w%/^-]", "", quantisation.ascii_text(channel.unit))[:_UNIT_SIZE] or "adu"
        coding = f"{bits} {gains[n]}({baselines[n]})/{unit} {bits} 0"
        lines.append(f"{path.stem}.dat {coding} {firsts[n]} {checksums[n]} 0 {labels[n]}")
    lines += [f"# {comment}" for comment in _comments(meta)]
    path.write_bytes("".join(f"{line}\n" for line in lines).encode())
