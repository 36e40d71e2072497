"""Finding the ECG, and its rate, names and units, among the variables of a file.

MATLAB, HDF5, NumPy and JSON files have no fixed layout. A setting applies to the signals that are
stored nearest to it, so ``ppg.fs`` is never taken as the rate of ``ecg.data``.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import takewhile
from typing import Any

import numpy as np

from ecgkit._io import segments
from ecgkit._io.channels import Channel, Contents, FileError, Role
from ecgkit._io.infer import names, nested, rates, table
from ecgkit._io.infer.nested import Variable
from ecgkit._io.infer.rows import Column, rises, text_column
from ecgkit._io.text import cells

Key = tuple[str, ...]

_SIGNAL = re.compile(r"val(ues?)?|sig(nals?)?|p_signal|data|samples|x|y|waveform\w*|arr_\d+|\d*")
_LEAD_KEY = re.compile(
    r"(leads?|channels?|chan|ch|sig(nal)?|col(umn)?s?) ?(names?|labels?)?|labels"
)
_NAME_KEY = re.compile(
    r"(lead |channel |signal )?(names?|label|titles?|desc\w*|type|id|sensor|modality)"
)
_UNIT_KEY = re.compile(r"((e[ck]g|signal|sig|amplitude|data|lead|channel|physical) )?units?")
_INTERVAL_KEY = re.compile(r"isi|dt|ts|(sampl\w* ?)?interval|sampl\w* ?(period|time)")
_GAIN_KEY = re.compile(r".*(gain|scal(e|ing)|factor|resolution).*")


def by_sample(array: np.ndarray, most_columns: int = table.MAX_COLUMNS) -> np.ndarray:
    """Samples x channels, whichever way round it was stored."""
    array = np.squeeze(array)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        raise FileError(
            f"it holds a {array.dtype.name} array of shape {array.shape}, not a recording. "
            "Save real numbers, as samples x leads."
        )
    array = array.reshape(len(array), -1)
    array = array.T if array.shape[1] > len(array) else array
    if array.shape[1] > most_columns:
        raise FileError(
            f"it holds a table of shape {array.shape}, such as cut beats, not a continuous "
            "recording. Save the recording as samples x leads."
        )
    return array


def _is_plain(key: str) -> bool:
    return bool(_SIGNAL.fullmatch(names.split_unit(key)[0].lower()))


def _count(signal: Variable) -> int:
    return min(signal.value.shape) if signal.value.ndim == 2 else 1


class _Described:
    """A signal, with the settings that may apply to it, nearest first."""

    def __init__(self, signal: Variable, variables: list[Variable], owners: set[Key]) -> None:
        self.signal, self.length, self.home = signal, max(signal.value.shape), signal.path[:-1]
        # The name of an enclosing struct that marks it as a filtered copy.
        self.processing = next(filter(names.is_processed, self.home), "")
        levels: dict[int, list[Variable]] = {}
        for setting in variables:
            if setting.value.size > max(_count(signal), nested.SHORTEST):
                continue
            pairs = zip(setting.path[:-1], signal.path, strict=False)
            shared = len([*takewhile(lambda pair: pair[0] == pair[1], pairs)])
            aside = setting.path[shared:-1]
            if not aside or not (setting.path[:-1] in owners or any(map(_is_other_sensor, aside))):
                levels.setdefault(shared, []).append(setting)
        self._levels = [levels[shared] for shared in sorted(levels, reverse=True)]
        self._all = [setting for level in self._levels for setting in level]
        # Settings in the signal's own struct apply regardless of what else is in the file.
        self._own = levels.get(len(self.home), []) if len(self.home) > 1 else []
        self._one_of_several = len(owners) > 1
        self._own_labels = self._labels(self._own if _is_plain(signal.key) else [])

    def _texts(self, settings: list[Variable], key: re.Pattern[str]) -> Iterator[list[str]]:
        for setting in settings:
            if setting.value.dtype.kind == "U" and key.fullmatch(names.words_of(setting.key)):
                texts = [text.strip() for text in setting.value.ravel().tolist()]
                listed = len(texts) == 1 and _count(self.signal) > 1
                yield re.split(r"\s*[,;\t]\s*", texts[0]) if listed else texts

    def _labels(self, settings: list[Variable]) -> list[str]:
        count = _count(self.signal)
        stated = (texts for texts in self._texts(settings, _LEAD_KEY) if len(texts) == count)
        among_channels = self._one_of_several and settings is self._own
        # Under other keys, only recognised labels are used: a text could be the patient's name.
        recognised = (
            texts
            for texts in self._texts(settings, _NAME_KEY if count == 1 else re.compile(".*"))
            if len(texts) == count
            and any(names.role(text) != "unknown" for text in texts)
            and (count > 1 or among_channels or names.is_bare_label(texts[0]))
        )
        return next(stated, None) or next(recognised, [""] * count)

    def _units(self, settings: list[Variable]) -> list[str]:
        count = _count(self.signal)
        gains = [s for s in settings if s.numeric and _GAIN_KEY.fullmatch(names.words_of(s.key))]
        if any((gain.value != 1).any() for gain in gains) and not (self.signal.value % 1 > 0).any():
            return [""] * count  # The stated unit applies only after a gain, which is not applied.
        stated = (texts for texts in self._texts(settings, _UNIT_KEY) if len(texts) in (1, count))
        found = next(stated, [""])
        return [names.unit(text) for text in found] * (count // len(found))

    def rate(self, lenient: bool) -> float | None:
        found = (rates.among(_stated_rates(level), lenient) for level in self._levels)
        return next(filter(None, found), None)

    def own_rate(self) -> float | None:
        return rates.among(_stated_rates(self._own), lenient=True)

    def _descriptive_keys(self) -> list[str]:
        """The keys on its path that identify the kind of signal, innermost first."""
        keys = self.signal.path[::-1]
        return [key for key in keys if not _is_plain(key) and names.role(key) != "unknown"]

    def _title(self) -> str:
        """Its key, or the enclosing struct's key if its own is generic, such as ``data``."""
        key = self.signal.key
        return [*self._descriptive_keys(), key][0] if _is_plain(key) else key

    def rank(self) -> int:
        """How likely it is to be the ECG, from 0 (certainly not) to 4."""
        roles = {names.role(label) for label in self._own_labels}
        around = [names.role(key) for key in self._descriptive_keys()]
        if "ecg" in roles or ("unknown" in roles and names.role(self._title()) == "ecg"):
            return 4
        if "unknown" not in roles or around[:1] == ["other"]:
            return 0
        return 3 if around else 2 if _is_plain(self.signal.key) else 1

    def columns(self, chosen: bool, alone: bool = False) -> list[Column]:
        """Its columns. The file's labels apply only if it is the one chosen signal (``alone``)."""
        inherits = chosen and alone and not any(self._own_labels)
        labels = self._labels(self._all) if inherits else self._own_labels
        units = self._units(
            self._all if chosen else self._own if _is_plain(self.signal.key) else []
        )
        array = by_sample(self.signal.value, 1024 if any(labels) else table.MAX_COLUMNS).astype(
            float
        )
        (name, named_unit), rank = names.split_unit(self._title()), self.rank()
        clocks = [chosen and len(labels) > 1 and rises(values) for values in array.T]
        columns = []
        for index, values in enumerate(array.T):
            label, unit = names.split_unit(labels[index])
            unit = unit or named_unit or units[index]
            role: Role = "unknown" if chosen and (rank or label) else "other"
            if clocks[index]:
                unit, role = unit if unit in names.SECONDS else "", "unknown"
            elif not label and not (chosen and _is_plain(name)):
                several = clocks.count(False) > 1
                label = name + str(clocks[: index + 1].count(False)) * several
                role = "likely" if role == "unknown" and rank == 4 and several else role
            if self.processing and not chosen and self.processing != label:
                label = f"{label} {self.processing}".strip()
            columns.append(Column(label, unit, values, role))
        return columns


def _is_other_sensor(key: str) -> bool:
    return names.role(key) == "other" and not rates.rank(key)


def _stated_rates(settings: list[Variable]) -> Iterator[tuple[str, float]]:
    texts = {v.key.lower(): str(v.value) for v in settings if v.value.dtype.kind == "U"}
    for setting in settings:
        key, unit = names.split_unit(setting.key)
        if setting.numeric:
            values = setting.value.ravel().tolist()
        else:
            found = re.fullmatch(r"(?i)\s*(\d+\.?\d*) ?(hz)?\s*", str(setting.value)[:40])
            values = [float(found[1])] if found else []
        if _INTERVAL_KEY.fullmatch(names.words_of(key)):
            stated = (
                texts.get(f"{key.lower()}{end}", "") for end in ("_units", "_unit", "units", "unit")
            )
            scale = names.SECONDS.get(unit or names.unit(next(filter(None, stated), "")))
            # Without a unit, an interval this small must be in seconds.
            steps = [step * (scale or 1) for step in values if 0 < step * (scale or 1) <= 0.05]
            yield from (("fs", float(f"{1 / step:.7g}")) for step in steps)
        elif names.says_ecg(key) and rates.rank(parent := setting.path[-2]):
            yield from ((f"{parent} ecg", value) for value in values)  # As in samplingrate.ecg
        elif rates.rank(setting.key):
            yield from ((setting.key, value) for value in values)


def _start(variables: list[Variable]) -> datetime | None:
    stamps = (
        cells.moment(str(v.value))
        for v in variables
        if v.value.size == 1
        and re.fullmatch(r"(date|(start|record\w*|reading|acquisition).*)", names.words_of(v.key))
    )
    return next(filter(None, stamps), None)


def _is_clock(variable: Variable) -> bool:
    timed, counted = nested.is_time(variable.key), names.is_counter(variable.key)
    if variable.value.ndim > 1 or not (timed or counted):
        return False
    return (timed and not names.says_ecg(variable.key)) or rises(variable.value.astype(float))


def _of_records(records: list[dict], fs: float | None) -> Contents:
    if not all(any(map(nested.is_time, record)) for record in records):
        raise FileError(
            f"it holds {len(records)} records that could be leads, other sensors or separate "
            "recordings. Save the ECG alone, as samples x leads."
        )
    return segments.in_sequence([to_contents(record, fs) for record in records], fs)


def to_contents(stored: Any, fs: float | None) -> Contents:
    variables = [*nested.flattened(stored, ("",))]
    clocks = [variable for variable in variables if variable.is_signal and _is_clock(variable)]
    signals = [variable for variable in variables if variable.is_signal and not _is_clock(variable)]
    if len(signals) * len(variables) > 10**6:
        raise FileError(f"it holds {len(signals)} signals. Save the ECG alone, as samples x leads.")
    owners = {signal.path[:-1] for signal in signals}
    described = [_Described(signal, variables, owners) for signal in signals]
    best = max((item.rank() for item in described), default=0)
    if best < 2 and (records := next((v.records for v in variables if v.records), None)):
        return _of_records(records, fs)
    if not (chosen := [item for item in described if item.rank() == best]):
        raise FileError("it holds no numeric signal. Save the ECG as samples x leads.")
    chosen = [item for item in chosen if not item.processing] or chosen
    if len(lengths := sorted({item.length for item in chosen})) > 1:
        raise FileError(
            f"several variables, of {lengths[0]:,} and {lengths[-1]:,} samples, could be the ECG. "
            "Save it alone, or name it ecg."
        )
    lenient, homes = fs is not None, {item.home for item in chosen}
    stated = rates.single(filter(None, (item.rate(lenient) for item in chosen)), lenient)

    columns = [
        Column(*names.split_unit(clock.key), clock.value.astype(float))
        for clock in clocks
        for home in [clock.path[:-1]]
        if len(clock.value) == lengths[0]
        and (home not in owners or any(own[: len(home)] == home for own in homes))
    ]
    beside: list[Channel] = []
    for item in described:
        if item in chosen:
            columns += item.columns(chosen=True, alone=len(chosen) == 1)
        elif item.signal.value.ndim <= 2 and _count(item.signal) <= table.MAX_COLUMNS:
            rate = None if item.home in homes else item.own_rate()
            if rate and stated and (rate, item.length) != (stated, lengths[0]):
                beside += [
                    Channel(c.name, c.unit, rate, c.values, "other") for c in item.columns(False)
                ]
            elif item.length == lengths[0]:
                columns += item.columns(chosen=False)
    columns += [
        text_column(v.key, v.value.tolist())
        for v in variables
        if v.value.dtype.kind == "U" and v.value.shape == (lengths[0],) and v.path[:-1] in homes
    ]
    contents = table.to_contents(columns, stated, fs)
    return replace(
        contents, channels=contents.channels + beside, start=contents.start or _start(variables)
    )
