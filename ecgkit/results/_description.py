"""What a stored result depends on, written so that two machines can compare it.

Unlike a key of the run cache, it tolerates another processor's rounding and another version of
Keras, and a mismatch can be named.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

_PROJECTIONS = 3
_DATA = "fingerprint"
_COSMETIC = ("name", "shared_object_id", "build_config", "module", "registered_name")


class Outdated(Exception):
    """A stored result no longer matches the notebook. The message names what differs."""


def _chirp(length: int, index: int) -> np.ndarray:
    """Fixed pseudo-random weights, from integer arithmetic that no library version changes."""
    steps = np.arange(length, dtype=np.int64)
    return (steps * (steps + index) % 1_000_003 * 7919 * index % 1_000_003) / 1_000_003 - 0.5


def _fingerprint(array: np.ndarray) -> list[float]:
    """The root mean square, and a few fixed projections, which any edited row would move."""
    if not array.size:
        return [0.0]
    values = np.atleast_1d(array).reshape(len(np.atleast_1d(array)), -1).astype(float)
    rows, columns = values.shape
    found = [np.linalg.norm(values)]
    for index in range(1, _PROJECTIONS + 1):
        found.append(_chirp(rows, index) @ values @ _chirp(columns, index + _PROJECTIONS))
    return [float(f"{value / np.sqrt(values.size):.7g}") for value in found]


def _entries(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray):
        yield f"{name} shape", [*value.shape]
        yield f"{name} {_DATA}", _fingerprint(value)
    elif hasattr(value, "layers"):
        yield f"{name} layers", [type(layer).__name__ for layer in value.layers]
        for number, layer in enumerate(value.layers, 1):
            yield from _entries(f"layer {number}", layer.get_config())
        # A Sequential's wiring is its list of layers.
        if wiring := [each.get("inbound_nodes") for each in value.get_config().get("layers", ())]:
            names = {layer.name: index for index, layer in enumerate(value.layers)}
            yield f"{name} wiring", [[names.get(n) for n in _sources(each)] for each in wiring]
    elif isinstance(value, dict):
        for key, item in value.items():
            if key not in _COSMETIC:
                yield from _entries(name if key == "config" else f"{name} {key}".strip(), item)
    elif isinstance(value, tuple) and any(isinstance(item, np.ndarray) for item in value):
        for number, item in enumerate(value, 1):
            yield from _entries(f"{name} {number}", item)
    else:
        yield name, json.loads(json.dumps(value, default=_plain))


def _sources(node: Any) -> Iterator[str]:
    """The names of the layers that feed a layer of a functional model."""
    if isinstance(node, dict):
        yield from node.get("keras_history", ())[:1]
        node = [*node.values()]
    for item in node if isinstance(node, list | tuple) else ():
        yield from _sources(item)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else repr(value)


def of(**parts: Any) -> dict[str, Any]:
    """A flat, JSON-ready description of settings, arrays and Keras models."""
    return dict(_entries("", parts))


def check(stored: dict[str, Any], now: dict[str, Any]) -> None:
    """Raise ``Outdated`` at the first difference. A setting that only one side knows is skipped."""
    for name in (name for name in now if name in stored):
        then, value = stored[name], now[name]
        if name.endswith(_DATA):
            if not np.allclose(then, value, rtol=0, atol=2e-5 * then[0]):
                raise Outdated(f"the values of its {name.removesuffix(_DATA)}have changed")
        elif then != value:
            raise Outdated(f"{name} was {then}, and is now {value}")
