"""From nested structs, lists and records to a flat list of named arrays."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgkit._files import names
from ecgkit._files.channels import FileError
from ecgkit._files.text import cells

SHORTEST = 50  # A shorter variable is a setting, not a signal.
_LONGEST_PACKET = 1000


@dataclass(frozen=True)
class Variable:
    path: tuple[str, ...]
    value: np.ndarray

    @property
    def key(self) -> str:
        return self.path[-1]

    @property
    def numeric(self) -> bool:
        return self.value.dtype.kind in "iuf"

    @property
    def is_signal(self) -> bool:
        return self.numeric and max(self.value.shape, default=0) >= SHORTEST


class Several(Exception):
    """Each of ``records`` is a dated recording of its own."""

    def __init__(self, records: list[dict]) -> None:
        self.records = records


def _is_list(value: object) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_time(key: object) -> bool:
    return names.is_time(*names.split_unit(str(key)))


def _names_a_channel(value: object) -> bool:
    return (
        isinstance(value, str)
        and len(value) < 40
        and (names.role(value) != "unknown" or (bool(value) and names.is_generic(value)))
    )


def _of_records(records: list[dict], path: tuple[str, ...]) -> Iterator[Variable]:
    """Records are channels if they are named so, else rows, packets of samples, or recordings."""
    keys = [*dict.fromkeys(key for record in records for key in record)]
    if len(keys) > 1000:
        return
    fields: dict[Any, list[Any]] = {key: [record.get(key) for record in records] for key in keys}
    lists = [
        key
        for key, values in fields.items()
        if any(_is_list(v) and len(v) > 1 and not isinstance(v[0], str) for v in values)
    ]
    lists.sort(key=lambda key: names.role(str(key)) == "other")
    sizes = [len(value) if _is_list(value) else 0 for value in fields[lists[0]]] if lists else []
    longest = max((len(v) for key in lists for v in fields[key] if _is_list(v)), default=0)
    named = any(
        any(map(_names_a_channel, values)) and len({*map(str, values)}) > 1
        for key, values in fields.items()
        if lists and key not in lists
    )
    if named and len(records) <= 64:
        for index, record in enumerate(records):
            yield from flattened(record, (*path, str(index)))
        return
    timed = any(map(_is_time, keys))
    if longest > _LONGEST_PACKET and timed:
        raise Several(records)
    if (
        named
        or longest > _LONGEST_PACKET
        or (longest >= SHORTEST and len(records) <= 16 and not timed)
    ):
        raise FileError(
            f"it holds {len(records)} records that could be leads, other sensors or separate "
            "recordings. Save the ECG alone, as samples x leads."
        )
    for key, values in fields.items():
        inner = (*path, str(key))
        if nested := [value for value in values if isinstance(value, dict)]:
            yield from flattened(nested, inner)
        elif key in lists:
            yield from flattened([x for value in values if _is_list(value) for x in value], inner)
        elif all(np.array_equal(value, values[0]) for value in values):
            yield from flattened(values[0], inner)
        elif lists and longest >= 4 and names.role(str(lists[0])) != "other":
            if _is_time(key):  # A packet's stamp stands for each of its samples.
                yield from flattened(
                    [v for v, n in zip(values, sizes, strict=True) for _ in range(n)], inner
                )
        else:
            yield from flattened(values, inner)


def _of_list(items: list, path: tuple[str, ...]) -> Iterator[Variable]:
    if len(items) == 1 and not isinstance(items[0], str):
        yield from flattened(items[0], path)
    elif items and all(isinstance(item, dict) for item in items):
        yield from _of_records(items, path)
    elif (numbers := _numbers(items)) is not None:
        yield Variable(path, np.squeeze(numbers))
    elif all(isinstance(item, str) for item in items):
        clocks = len(items) >= SHORTEST and cells.kind(items[0]) == "clock"
        yield (
            Variable((*path[:-1], "time (s)"), cells.seconds(items))
            if clocks
            else Variable(path, np.array(items))
        )
    elif (
        len(items) >= SHORTEST
        and len({len(i) if _is_list(i) else -1 for i in items}) == 1
        and _is_list(items[0])
    ):
        for index, column in enumerate(zip(*items, strict=True), 1):
            yield from flattened(list(column), (*path, f"column {index}"))
    elif len(items) < SHORTEST:
        for index, item in enumerate(items):
            yield from flattened(item, (*path, str(index)))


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
