"""Identifies a Keras model in the run cache, in a way that is stable between processes."""

import inspect
import json
import warnings
from types import CodeType
from typing import Any

import keras
import numpy as np

from ecgkit.training import _cache


def _as_json(model: keras.Model) -> str:
    # Keras warns that lambdas are unsafe to load, but this JSON is never loaded.
    with warnings.catch_warnings(action="ignore"):
        return model.to_json()


def _architecture(model: keras.Model) -> Any:
    """The model's configuration, without the names and ids that differ between equal models."""
    aliases = {part.name: f"part_{index}" for index, part in enumerate(parts(model))}

    def anonymous(value: Any) -> Any:
        if isinstance(value, dict):
            unstable = ("name", "shared_object_id", "compile_config", "build_config")
            return {key: anonymous(item) for key, item in value.items() if key not in unstable}
        if isinstance(value, list):
            return [anonymous(item) for item in value]
        return aliases.get(value, value) if isinstance(value, str) else value

    return anonymous(json.loads(_as_json(model)))


def parts(model: keras.Model) -> list[Any]:
    """The model, and every layer and operation in it, at any depth."""
    inner = getattr(model, "operations", None) or getattr(model, "layers", [])
    return [model, *(part for each in inner for part in parts(each))]


def _bytecode(code: CodeType) -> str:
    constants = [_bytecode(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    return f"{code.co_code.hex()}{code.co_names}{constants}"


def _custom_code(model: keras.Model, sample: np.ndarray) -> Any:
    """The bytecode of any custom layers, and the model's output on ``sample``.

    A Keras configuration names custom layers and functions, but does not show what they compute.
    """
    kinds = {type(part) for part in parts(model)}
    custom = [kind for kind in kinds if not kind.__module__.startswith("keras.")]
    text = _as_json(model)
    if not custom and '"class_name": "function"' not in text and "__lambda__" not in text:
        return None
    methods = [
        value for kind in custom for value in vars(kind).values() if inspect.isfunction(value)
    ]
    code = sorted(_bytecode(method.__code__) for method in methods)
    return [code, [f"{value:.3e}" for value in np.asarray(model(sample)).ravel()[:256]]]


def of(model: keras.Model, sample: np.ndarray) -> dict[str, Any]:
    """The model's part of a cache key. An unbuilt model is first called on ``sample``."""
    if not model.built:
        model(sample)
    return {
        "architecture": _architecture(model),
        "custom_code": _custom_code(model, sample),
        "weights": _cache.digest(*map(np.asarray, model.variables)),
    }
