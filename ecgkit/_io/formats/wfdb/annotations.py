"""WFDB annotation files: 16-bit words, each with a code and the samples since the previous one.

wfdb's reader accepts any bytes as annotations, drops comments at sample 0 and can loop forever on
them. Its writer rejects many texts that EDF+ annotations contain.

An event from another format becomes a comment in ``.event``, whose note is its text and then its
duration. The comment's subtype marks it as ours, so that it is read back as the same event. A mark
of signal quality becomes a noise annotation with such a note in ``.quality``.
"""

import re
import struct
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from pathlib import Path

from ecgkit._io import siblings
from ecgkit._io.channels import Contents, FileError, warn
from ecgkit._io.text import decode
from ecgkit._utils.recording import Event, default_lead_names

_NOISE, _COMMENT, _SKIP, _NUMBER, _SUBTYPE, _CHANNEL, _NOTE = 14, 22, 59, 60, 61, 62, 63
# Subtypes of our comments: an event, one moved from sample 0 to 1, and the rest of a long note.
_EVENT, _EVENT_AT_ZERO, _CONTINUED = 101, 102, 103
_NOTE_SIZE = 255
_TIMED = re.compile(r"(.*) duration: (\d+(?:\.\d+)?(?:e[+-]\d+)?)", re.S)
QUALITY_MARK = re.compile(r"(BAD )?(.*): (?:unusable|usable with care) \(.*")
_LARGEST_FILE = 2**26
_EXTENSION = re.compile(r"(?!(hea|dat|mat|xws|edf|bdf|rec|csv|txt|np[yz]|zip|wav)-?$)[\w-]+", re.I)


@cache
def _symbols() -> dict[int, str]:
    from wfdb.io.annotation import ann_labels

    return {label.label_store: label.symbol for label in ann_labels}


def _parse(raw: bytes) -> list[list] | None:
    """Each annotation's sample, code, subtype, channel, number and note; ``None`` if invalid."""
    found: list[list] = []
    sample = at = 0
    while at + 2 <= len(raw):
        code, value = divmod(raw[at] | raw[at + 1] << 8, 1024)
        at += 2
        if not code and not value:
            return None if raw[at:].strip(b"\x00") else found
        if code == _SKIP and at + 4 <= len(raw):
            high, low = struct.unpack_from("<hH", raw, at)
            sample, at = sample + (high << 16) + low, at + 4
        elif code < _SKIP:
            sample += value
            found.append([sample, code, 0, *(found[-1][3:5] if found else (0, 0)), b""])
        elif not found or code == _SKIP:
            return None
        elif code == _NOTE:
            size = value & 255
            found[-1][5], at = raw[at : at + size], at + size + size % 2
        else:
            found[-1][{_SUBTYPE: 2, _CHANNEL: 3, _NUMBER: 4}[code]] = value & 255
    return None


def symbols_in(path: Path) -> tuple[list[int], list[str]]:
    """The samples and symbols in a file of standard annotations, many times faster than wfdb's."""
    if (found := _parse(path.read_bytes())) is None:
        raise FileError(f"{path} is damaged. Delete it, and it is downloaded again.")
    kept = [(at, code) for at, code, *_ in found if code and (at or code != _COMMENT)]
    return [at for at, _ in kept], [_symbols()[code] for _, code in kept]


def files(header: Path, signal_files: Sequence[Path]) -> list[Path]:
    """A record's annotation files. They can have any extension, so their content is checked."""
    found, beside = [], siblings.same_stem(header)
    # Another record's name may differ only in letter case.
    headers = [file for file in beside if file.suffix.lower() == ".hea" and file.exists()]
    taken = {file.stem for file in headers if not (header.exists() and header.samefile(file))}
    for file in (file for file in beside if file.stem not in taken - {header.stem}):
        named = _EXTENSION.fullmatch(file.suffix[1:]) and file not in signal_files
        if named and file.is_file() and 2 <= file.stat().st_size <= _LARGEST_FILE:
            raw = file.read_bytes()
            if file.suffix.lower() == ".atr" or (raw.endswith(b"\x00\x00") and _parse(raw)):
                found.append(file)
    return found


def read(path: Path, fs: float) -> list[Event]:
    if (found := _parse(path.read_bytes())) is None:
        warn(f"{path.name} is damaged, so its annotations are left out.")
    whole: list[list] = []
    for fields in found or ():
        if whole and fields[1:3] == [_COMMENT, _CONTINUED]:
            whole[-1][5] += fields[5]
        else:
            whole.append(fields)
    has_our_marks = path.suffix == ".quality" and any(b" duration: " in row[5] for row in whole)
    events, symbols, defining = [], dict(_symbols()), False
    for sample, code, subtype, channel, number, raw in whole:
        note = decode.field(bare := raw.rstrip(b"\x00"))
        if not sample and code == _COMMENT and (defining or note.startswith("## ")):
            if stated := re.match(r"## time resolution: (\d+\.?\d*)", note):
                fs = float(stated[1]) or fs
            elif defined := re.match(r"(\d+) (\S+)", note):
                symbols[int(defined[1])] = defined[2]
            else:
                defining = note == "## annotation type definitions"
        elif code == _COMMENT and subtype in (_EVENT, _EVENT_AT_ZERO):
            text, duration = timed.groups() if (timed := _TIMED.fullmatch(note)) else (note, 0)
            events.append(Event(sample / fs if subtype == _EVENT else 0.0, float(duration), text))
        elif code == _NOISE and has_our_marks:
            if timed := _TIMED.fullmatch(note):  # The others say that a lead is good again.
                events.append(Event(sample / fs, float(timed[2]), timed[1]))
        elif code:
            text = symbols.get(code, f"[{code}]") + f" {note}" * bool(note)
            rest = (path.suffix[1:].lower(), code, subtype, channel, number, len(raw) - len(bare))
            events.append(Event(sample / fs, 0, text, rest))
    return events


def labelled_by_file(events: Sequence[Event]) -> Sequence[Event]:
    """Append the annotation file's extension to each text, for formats with one event list."""
    extensions = [event.wfdb[0] if event.wfdb else "atr" for event in events]
    if len(set(extensions)) < 2:
        return events
    return [
        event if extension == "atr" else event._replace(text=f"{event.text} [{extension}]")
        for event, extension in zip(events, extensions, strict=True)
    ]


def renumbered(events: Sequence[Event], places: dict[int, int]) -> list[Event]:
    """The events after the signals have moved to ``places``. One that is gone becomes number 255.

    A file that has only channel 0 describes the whole record, and keeps that channel.
    """
    by_signal = {event.wfdb[0] for event in events if event.wfdb and event.wfdb[3]}
    found = list(events)
    for index, event in enumerate(events):
        if event.wfdb:
            extension, code, subtype, channel, *rest = event.wfdb
            channel = places.get(channel, 255) if extension in by_signal else channel
            if code == _NOISE and subtype != 255:  # 255 means that every signal is unreadable.
                moves = [(old, new) for old, new in places.items() if max(old, new) < 4]
                subtype = sum((subtype >> old & 0x11) << new for old, new in moves)
            found[index] = Event(*event, (extension, code, subtype, channel, *rest))
    return found


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _note(raw: bytes) -> bytes:
    raw = raw[:_NOTE_SIZE]
    return _word(_NOTE, len(raw)) + raw + b"\x00" * (len(raw) % 2) if raw else b""


def _timed_note(event: Event) -> bytes:
    note = event.text
    if event.duration or _TIMED.fullmatch(note):
        note += f" duration: {event.duration:.15g}"
    raw = note.encode("latin-1", "replace")  # The wfdb package decodes notes as Latin-1.
    return raw if decode.field(raw) == note else note.encode(errors="replace")


def _comments(events: Sequence[Event], fs: float) -> Iterator[tuple]:
    """Events from another format as comments, with the fields that :func:`_parse` gives."""
    taken: Counter[int] = Counter()  # A sample may have only one annotation on each channel.
    for event in events:
        sample, raw = max(round(event.onset * fs), 0), _timed_note(event)
        place = sample or 1  # Readers take a comment at sample 0 for a definition.
        for at in range(0, len(raw) or 1, _NOTE_SIZE):
            subtype = _CONTINUED if at else _EVENT if sample else _EVENT_AT_ZERO
            yield place, _COMMENT, subtype, taken[place] % 256, 0, raw[at : at + _NOTE_SIZE]
            taken[place] += 1


def _noise(events: Sequence[Event], contents: Contents) -> tuple[list[tuple], list[Event]]:
    """A noise annotation wherever a lead's quality changes, and the events that are no such marks.

    As in the MIT-BIH databases, bit n of the subtype says that signal n is noisy, and bit n + 4
    that it is unreadable. That leaves room for four signals; the note describes any.
    """
    leads = [index for index, channel in enumerate(contents.channels) if channel.role == "ecg"]
    places: dict[str, list[int]] = defaultdict(list)
    for index in leads:
        places[contents.channels[index].name].append(index)
    for name, index in zip(default_lead_names(len(leads)), leads, strict=True):
        places.setdefault(name, [index])  # The marks of a bare array use these names.
    fs, length = contents.leads[0].fs, len(contents.leads[0].samples)
    changes: dict[tuple[int, int], tuple[int, bytes]] = {}
    rest, ends = [], dict.fromkeys(leads, 0)
    for event in events:
        start, stop = round(event.onset * fs), round((event.onset + event.duration) * fs)
        mark, note = QUALITY_MARK.fullmatch(event.text), _timed_note(event)
        free = [index for index in places[mark[2]] if ends[index] <= start] if mark else []
        if mark and free and start < min(stop, length) and len(note) <= _NOTE_SIZE:
            changes[start, free[0]] = 0x11 if mark[1] else 0x01, note
            changes[stop, free[0]], ends[free[0]] = (0, b""), stop
        else:
            rest.append(event)
    rows, bits = [], dict[int, int]()
    for sample, group in groupby(sorted(changes), key=lambda place: place[0]):
        changed = {index: changes[sample, index] for _, index in group if sample < length}
        bits |= {index: level << index for index, (level, _) in changed.items() if index < 4}
        subtype = sum(bits.values())
        rows += [(sample, _NOISE, subtype, i % 256, 0, note) for i, (_, note) in changed.items()]
    return rows, rest


def write(header: Path, contents: Contents) -> list[str]:
    """Write each event at its nearest sample, and return the files' extensions."""
    fs, foreign = contents.leads[0].fs, []
    found: dict[str, list[tuple]] = defaultdict(list)
    own_symbols: dict[str, dict[int, str]] = defaultdict(dict)
    for event in sorted(contents.events, key=lambda event: event.onset):
        if not (event.wfdb and _EXTENSION.fullmatch(event.wfdb[0])):
            foreign.append(event)
            continue
        extension, code, *fields, zeros = event.wfdb
        symbol, _, note = event.text.partition(" ")
        if symbol != _symbols().get(code, f"[{code}]"):
            own_symbols[extension][code] = symbol
        raw = note.encode(errors="replace") + bytes(zeros)
        found[extension].append((max(round(event.onset * fs), 0), code, *fields, raw))
    noise, foreign = _noise(foreign, contents)
    found["quality"] += noise
    found["event"] += _comments(foreign, fs)
    for extension in (written := [extension for extension in found if found[extension]]):
        raw = _encoded(found[extension], own_symbols[extension])
        header.with_suffix(f".{extension}").write_bytes(raw)
    return written


def _encoded(found: list[tuple], own_symbols: dict[int, str]) -> bytes:
    words, done, channel_now, number_now = [], 0, 0, 0
    for sample, code, subtype, channel, number, raw in sorted(found, key=lambda row: row[0]):
        step, done = sample - done, sample
        while step > 1023:
            skip = min(step, 2**31 - 1)
            words.append(_word(_SKIP, 0) + struct.pack("<HH", skip >> 16, skip & 0xFFFF))
            step -= skip
        words.append(_word(code, step))
        for field, value, usual in (
            (_SUBTYPE, subtype, 0),
            (_CHANNEL, channel, channel_now),
            (_NUMBER, number, number_now),
        ):
            words += [_word(field, value)] * (value != usual)
        words.append(_note(raw))
        channel_now, number_now = channel, number
    lines = [f"{code} {symbol} {symbol}" for code, symbol in own_symbols.items()]
    lines = ["## annotation type definitions", *lines, "## end of definitions"] if lines else []
    definitions = [_word(_COMMENT, 0) + _note(line.encode()) for line in lines]
    return b"".join([*definitions, *words, _word(0, 0)])
