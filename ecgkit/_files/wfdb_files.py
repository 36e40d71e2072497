"""WFDB records: a ``.hea`` header and its signal files."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from ecgkit._files import integers, names, notes, table
from ecgkit._files.channels import Channel, FileError, Lazy, check_size, on_grid, rows, warn

# Bytes per sample. The compressed formats have no fixed size.
_BYTES = {
    "8": 1,
    "80": 1,
    "16": 2,
    "61": 2,
    "160": 2,
    "24": 3,
    "32": 4,
    "212": 1.5,
    "310": 4 / 3,
    "311": 4 / 3,
}


def files(header: Path) -> list[Path]:
    """The header and the files that it names."""
    lines = header.read_text(errors="replace").splitlines()
    words = [
        line.split()[0] for line in lines if line.strip() and not line.lstrip().startswith("#")
    ]
    segments = [
        header.with_name(f"{Path(word).name}.hea")
        for word in words[1:]
        if "." not in word and word != "~"
    ]
    signals = [header.parent / word for word in words[1:] if "." in word]
    return [header, *signals, *segments, *(segment.with_suffix(".dat") for segment in segments)]


def _frames(path: Path, header: wfdb.Record, index: int) -> int:
    """The frames that a signal's file holds, checked against the header before any is read."""
    name = header.file_name[index]
    if not (file := path.with_name(name)).is_file():
        raise FileError(f"its signal file {name} is missing. Put it in the same folder.")
    if header.fmt[index] not in _BYTES:
        return header.sig_len
    per_frame = sum(
        n or 1
        for n, other in zip(header.samps_per_frame, header.file_name, strict=True)
        if other == name
    )
    stored = int(
        (file.stat().st_size - (header.byte_offset[index] or 0))
        / _BYTES[header.fmt[index]]
        / per_frame
        + 1e-6
    )
    if (header.sig_len or 0) > stored:
        raise FileError(
            f"its header promises {header.sig_len:,} samples, but {name} holds {stored:,}. "
            "Copy the record again, or correct the header."
        )
    return header.sig_len or stored


def _fetch(
    record: str, index: int, per_frame: int, counted: bool, start: int, stop: int
) -> np.ndarray:
    first, last = start // per_frame, -(-stop // per_frame)
    # wfdb takes a range only from a header that gives the length.
    span = {"sampfrom": first, "sampto": last} if counted else {}
    found = wfdb.rdrecord(record, channels=[index], smooth_frames=per_frame == 1, **span)
    values = found.p_signal[:, 0] if per_frame == 1 else found.e_p_signal[0]
    offset = first * per_frame if counted else 0
    return values[start - offset : stop - offset]


def read(path: Path, fs: float | None) -> list[Channel]:
    record = str(path.resolve().with_suffix(""))
    header = layout = wfdb.rdheader(record)
    if not header.n_sig:
        raise FileError("it holds no signal.")
    check_size((header.sig_len or 0) * header.n_sig)
    segmented = isinstance(header, wfdb.MultiRecord)
    if segmented:
        layout = wfdb.rdheader(
            str(Path(record).with_name(next(n for n in header.seg_name if n != "~")))
        )
    per_frame = [count or 1 for count in layout.samps_per_frame]
    factor = table.choose_rate(fs, header.fs * max(per_frame)) / (header.fs * max(per_frame))
    described = next(filter(None, map(notes.parse, header.comments or [])), [])
    channels = []
    for index in range(header.n_sig):
        name = layout.sig_name[index] or ""
        if (
            not segmented
            and not path.with_name(header.file_name[index]).exists()
            and index
            and header.file_name[index] != header.file_name[0]
        ):
            warn(f"Signal {name} is left out: {header.file_name[index]} is missing.")
            continue
        frames = header.sig_len if segmented else _frames(path, header, index)
        samples = Lazy(
            frames * per_frame[index],
            partial(_fetch, record, index, per_frame[index], bool(header.sig_len)),
        )
        channel = Channel(
            name,
            names.unit(layout.units[index] or ""),
            header.fs * per_frame[index] * factor,
            samples,
        )
        channels.append(
            notes.applied(channel, described[index]) if len(described) == header.n_sig else channel
        )
    return channels


def write(path: Path, channels: list[Channel]) -> None:
    """16 bits a sample, or 32 where 16 would lose detail."""
    if not re.fullmatch(r"[A-Za-z0-9_-]+", path.stem):
        raise FileError("a WFDB record's name takes only letters, digits, - and _. Choose another.")
    lead = next(channel for channel in channels if channel.role == "ecg")
    channels = [on_grid(channel, lead.fs, len(lead.samples)) for channel in channels]
    extents = [integers.extent(channel) for channel in channels]
    bits = 16 if all(extent.fits_16_bits for extent in extents) else 32
    largest = 2 ** (bits - 1) - 2
    gains, baselines = [], []
    for extent in extents:
        middle, half = (extent.high + extent.low) / 2, (extent.high - extent.low) / 2
        # The baseline must fit 32 bits as well.
        most = min(largest / half if half else np.inf, 1e9 / max(abs(middle), 1e-300), 1e300)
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
    count = len(channels)
    labels = [integers.ascii_text(channel.name) for channel in channels]
    wfdb.Record(
        record_name=path.stem,
        n_sig=count,
        fs=lead.fs,
        sig_len=len(lead.samples),
        file_name=[f"{path.stem}.dat"] * count,
        fmt=[str(bits)] * count,
        adc_gain=gains,
        baseline=baselines,
        units=[re.sub(r"[^\w%/^-]", "", integers.ascii_text(c.unit)) or "adu" for c in channels],
        adc_res=[bits] * count,
        adc_zero=[0] * count,
        init_value=firsts,
        checksum=((sums + 2**15) % 2**16 - 2**15).tolist(),
        block_size=[0] * count,
        sig_name=[
            label if label and labels.count(label) == 1 else f"{label} {i + 1}".strip()
            for i, label in enumerate(labels)
        ],
        comments=[notes.describe(channels).replace("#", "\\u0023")],
    ).wrheader(write_dir=str(path.parent), expanded=False)
