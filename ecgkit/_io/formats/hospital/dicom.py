"""DICOM waveforms, read with pydicom."""

import io
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ecgkit._denoise.artefacts import runs
from ecgkit._io import archives, optional
from ecgkit._io.channels import Channel, Contents, FileError, check_loadable
from ecgkit._io.formats.hospital import lead_codes, strips

_DEFLATED = b"1.2.840.10008.1.2.1.99"
_BEAT_LABELS = ("MEDIAN", "REPRESENTATIVE", "AVERAGE")


def _without_padding(counts: np.ndarray, padding: float, fs: float) -> np.ndarray:
    """Padding becomes NaN. If it lies within the signal's range, as 0 does, only long runs do."""
    padded = counts == padding
    if len(rest := counts[~padded]) and rest.min() - 1 <= padding <= rest.max() + 1:
        for start, stop in runs(padded):
            at_an_end = start == 0 or stop == len(counts)
            padded[start:stop] = stop - start >= (0.05 if at_an_end else 0.4) * fs
    return np.where(padded, np.nan, counts)


def _code(item: Any, sequence: str) -> tuple[str, str]:
    code = (item.get(sequence) or [{}])[0]
    return str(code.get("CodeValue") or ""), str(code.get("CodeMeaning") or "")


def _channels(group: Any, byte_order: str) -> list[Channel]:
    coding = group.get("WaveformSampleInterpretation") or "SS"
    if coding[0] not in "SU":
        raise FileError("its waveform is coded as audio. Export the ECG with linear samples.")
    kind = "i" if coding[0] == "S" else "u"
    dtype = np.dtype(f"{byte_order}{kind}{group.WaveformBitsAllocated // 8}")
    length, count = group.NumberOfWaveformSamples, group.NumberOfWaveformChannels
    if len(group.WaveformData) < length * count * dtype.itemsize:
        raise FileError("it is shorter than its header says. Copy it again.")
    stored = np.frombuffer(group.WaveformData, dtype, length * count).reshape(length, count)
    fs, padding = float(group.SamplingFrequency), group.get("WaveformPaddingValue")
    items, channels = [*group.get("ChannelDefinitionSequence", ())], []
    for index, counts in enumerate(stored.T.astype(float)):
        item = items[index] if index < len(items) else {}
        if isinstance(padding, bytes) and len(padding) >= dtype.itemsize:
            counts = _without_padding(counts, np.frombuffer(padding, dtype, 1)[0], fs)
        code, meaning = _code(item, "ChannelSourceSequence")
        lead = lead_codes.name(code) or lead_codes.name(f"2:{code}")
        label = meaning.split(",")[0].split("(")[0].strip().removeprefix("Lead ")
        name = lead or label or item.get("ChannelLabel") or f"Ch{index + 1}"
        unit, spelled = "", ""
        if gain := item.get("ChannelSensitivity"):
            unit, spelled = _code(item, "ChannelSensitivityUnitsSequence")
            gain = float(gain) * float(item.get("ChannelSensitivityCorrectionFactor") or 1)
            counts = counts * gain + float(item.get("ChannelBaseline") or 0)
        channels.append(strips.channel(name, unit or spelled, fs, counts, coded=bool(lead)))
    return channels


def _start(stored: Any) -> datetime | None:
    texts = [stored.get("AcquisitionDateTime") or ""] + [
        f"{stored.get(f'{what}Date') or ''}{stored.get(f'{what}Time') or ''}".replace(":", "")
        for what in ("Acquisition", "Content", "Study")
    ]
    zone = stored.get("TimezoneOffsetFromUTC") or ""
    found = (strips.timestamp(text + zone) or strips.timestamp(text) for text in texts)
    return next(filter(None, found), None)


def read(path: Path, _fs: float | None) -> Contents:
    pydicom = optional.library("pydicom")
    raw = path.read_bytes()
    if raw.startswith((b"DICM", b"\x02\x00")) and raw[128:132] != b"DICM":
        raw = bytes(128) + b"DICM" + raw.removeprefix(b"DICM")  # The preamble is missing.
    if _DEFLATED in raw[:4096]:
        body = raw[144 + int.from_bytes(raw[140:144], "little") :]
        check_loadable(archives.inflated_size(io.BytesIO(body), -15))
    with optional.silenced("pydicom"):
        stored = pydicom.dcmread(io.BytesIO(raw), force=True)
        if "SOPClassUID" not in stored and "WaveformSequence" not in stored:
            raise ValueError("not DICOM")
        if not stored.get("WaveformSequence"):
            raise FileError("it holds no ECG waveform. Export it with its samples.")
        groups: list[strips.Group] = []
        for group in stored.WaveformSequence:
            label = str(group.get("MultiplexGroupLabel")).upper()
            if group.get("WaveformData") and not any(word in label for word in _BEAT_LABELS):
                offset = group.get("MultiplexGroupTimeOffset")
                channels = _channels(group, "<" if stored.original_encoding[1] else ">")
                groups.append((None if offset in (None, "") else offset / 1000, channels))
        start = _start(stored)
    return strips.assemble(groups, start)
