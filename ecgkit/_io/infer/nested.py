"""Flattening nested structs, lists and records into named arrays."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgkit._io.infer import names
from ecgkit._io.text import cells

SHORTEST = 50  # A shorter variable is a setting, not a signal.
_LONGEST_PACKET = 1000
_NAME_KEY = re.compile(r"(?i)name|label|title|desc|lead|chan|sensor|signal|type|^id$")


@dataclass(frozen=True)
class Variable:
    """A named array. ``records`` is set instead if they could be leads or separate recordings."""

    path: tuple[str, ...]
    value: np.ndarray
    records: list[dict] | None = None

    @property
    def key(self) -> str:
        return self.path[-1]

    @property
    def numeric(self) -> bool:
        return self.value.dtype.kind in "iuf"

    @property
    def is_signal(self) -> bool:
        return self.numeric and max(self.value.shape, default=0) >= SHORTEST


def _is_list(value: object) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_time(key: object) -> bool:
    return names.is_time(*names.split_unit(str(key)))


def _names_channels(key: object, values: list) -> bool:
    texts = {value for value in values if isinstance(value, str) and not value[:1].isdigit()}
    return (
        bool(_NAME_KEY.search(str(key)))
        and len(texts) > 1
        and any(names.role(text) != "unknown" or names.is_generic(text) for text in texts if text)
    )


def _of_packets(
    fields: dict[Any, list[Any]], lists: list[Any], path: tuple[str, ...]
) -> Iterator[Variable]:
    """Join each field of the rows or packets into one array. ``lists`` are the list fields."""
    lengths = (
        [len(value) if _is_list(value) else 0 for value in fields[key]]
        for key in lists
        if names.role(str(key)) != "other"
    )
    sizes = next((found for found in lengths if max(found) >= 4), None)
    for key, values in fields.items():
        inner = (*path, str(key))
        if structs := [value for value in values if isinstance(value, dict)]:
            yield from flattened(structs, inner)
        elif key in lists:
            yield from flattened([x for value in values if _is_list(value) for x in value], inner)
        elif all(np.array_equal(value, values[0]) for value in values):
            yield from flattened(values[0], inner)
        elif not sizes:
            yield from flattened(values, inner)
        elif is_time(key):  # Repeat a packet's time stamp for each of its samples.
            pairs = zip(values, sizes, strict=True)
            yield from flattened([stamp for stamp, size in pairs for _ in range(size)], inner)


def _holds_list(value: object) -> bool:
    return any(map(_holds_list, value.values())) if isinstance(value, dict) else _is_list(value)


def _stamps(record: dict) -> dict:
    """A record's time stamps, including those in structs that hold no samples."""
    found: dict = {}
    for key, value in record.items():
        if not _holds_list(value) and names.role(str(key)) != "other":
            found |= (
                _stamps(value) if isinstance(value, dict) else {key: value} if is_time(key) else {}
            )
    return found


def _stamped(record: dict) -> dict:
    """Copy a packet's time stamps next to its samples, however either is nested."""
    if dict not in map(type, record.values()) or not _holds_list(record):
        return record
    stamps = _stamps(record)
    return stamps | {
        key: stamps | value if isinstance(value, dict) and _holds_list(value) else value
        for key, value in record.items()
    }


def _of_records(records: list[dict], path: tuple[str, ...]) -> Iterator[Variable]:
    """Treat a list of records as named channels, as rows or packets, or else as ambiguous."""
    keys = [*dict.fromkeys(key for record in records for key in record)][:1000]
    fields: dict[Any, list[Any]] = {key: [record.get(key) for record in records] for key in keys}
    sizes = {
        key: max(
            len(v) if _is_list(v) and len(v) and not isinstance(v[0], str) else 0 for v in values
        )
        for key, values in fields.items()
    }
    lists, longest = [key for key in keys if sizes[key] > 1], max(sizes.values(), default=0)
    named = bool(lists) and any(_names_channels(key, fields[key]) for key in keys)
    few = longest >= SHORTEST and len(records) <= 16 and not any(map(is_time, keys))
    if named and len(records) <= 64:
        for index, record in enumerate(records):
            yield from flattened(record, (*path, str(index)))
    elif named or few or longest > _LONGEST_PACKET:
        yield Variable(path, np.empty(0), records)
    else:
        yield from _of_packets(fields, lists, path)


def _of_list(items: list, path: tuple[str, ...]) -> Iterator[Variable]:
    long = len(items) >= SHORTEST
    if len(items) == 1 and not isinstance(items[0], str):
        yield from flattened(items[0], path)
    elif items and all(isinstance(item, dict) for item in items):
        yield from _of_records([*map(_stamped, items)], path)
    elif (numbers := _numbers(items)) is not None:
        yield Variable(path, np.squeeze(numbers))
    elif all(isinstance(item, str) for item in items):
        if long and cells.kind(items[0]) == "clock":
            yield Variable((*path[:-1], "time (s)"), cells.seconds(items))
        else:
            yield Variable(path, np.array([item[:200] for item in items]))
    elif not long:
        for index, item in enumerate(items):
            yield from flattened(item, (*path, str(index)))
    elif all(_is_list(item) and len(item) == len(items[0]) for item in items):
        for index, column in enumerate(zip(*items, strict=True), 1):
            yield from flattened(list(column), (*path, f"column {index}"))


def _numbers(items: list) -> np.ndarray | None:
    with suppress(ValueError, TypeError, OverflowError):
        return np.array(items, float)
    if len(items) < SHORTEST:
        return None
    with suppress(ValueError, TypeError, OverflowError):
        return np.array(
            [None if isinstance(i, str) and cells.kind(i) == "missing" else i for i in items], float
        )
    return None


def flattened(value: Any, path: tuple[str, ...]) -> Iterator[Variable]:
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        value = value.ravel().tolist()
    if isinstance(value, dict):
        if len(value) >= SHORTEST and all(re.match(r"-?\d", str(key)) for key in value):
            # pandas writes each column as {index: value}.
            yield from flattened([*value], (*path[:-1], "time index"))
            yield from flattened([*value.values()], path)
            return
        for key, inner in value.items():
            if not str(key).startswith(("__", "#")):
                yield from flattened(inner, (*path, str(key)))
    elif isinstance(value, list):
        yield from _of_list(value, path)
    elif isinstance(value, str) and (listed := cells.listed(value)) is not None:
        yield Variable(path, listed)
    elif isinstance(value, np.ndarray) or np.isscalar(value):
        yield Variable(path, np.squeeze(value))
