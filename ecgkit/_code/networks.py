"""The parts of a Keras object that decide what it computes. Keras is not imported for this."""

import inspect
import sys
import warnings
from contextlib import suppress
from itertools import takewhile
from typing import Any

import numpy as np

from ecgkit._code import source


def is_keras(value: Any) -> bool:
    """Whether this is a layer, a model, an optimiser, an initialiser or the like."""
    from_keras = any(kind.__module__.startswith("keras.") for kind in type(value).__mro__)
    return from_keras and hasattr(value, "get_config")


def changed_settings() -> dict[str, Any]:
    """The global settings that alter a training, if they are not at their default."""
    if not (keras := sys.modules.get("keras")):
        return {}
    settings = {
        "epsilon": (keras.config.epsilon(), 1e-7),
        "floatx": (keras.config.floatx(), "float32"),
        "dtype policy": (keras.config.dtype_policy().name, "float32"),
        "max_epochs": (keras.config.max_epochs(), None),
        "max_steps_per_epoch": (keras.config.max_steps_per_epoch(), None),
        # ecgkit's fit has no argument for the optimiser, so people replace Keras's.
        "Adam": (keras.optimizers.Adam, sys.modules["keras.src.optimizers.adam"].Adam),
    }
    changed = {f"Keras's {name}": now for name, (now, usual) in settings.items() if now != usual}
    fit = getattr(sys.modules.get("ecgkit.training"), "fit", None)
    if fit and fit is not sys.modules["ecgkit.training._fit"].fit:
        changed["training.fit"] = fit
    return changed


def _config(value: Any) -> dict[str, Any]:
    # Keras warns that lambdas are unsafe to load, but nothing is loaded. It refuses a custom layer
    # with unusual arguments, whose attributes are read anyway.
    with warnings.catch_warnings(action="ignore"), suppress(NotImplementedError):
        return value.get_config()
    return {}


def _settings(value: Any, config: dict[str, Any]) -> dict[str, Any]:
    """Defaults are left out, so that an option that a later Keras adds changes nothing."""
    parameters = inspect.signature(type(value).__init__).parameters
    defaults = {name: each.default for name, each in parameters.items()}
    found = {}
    for name, setting in sorted(config.items()):
        # A configuration only names an activation or a regulariser. The attribute is the thing.
        attribute = getattr(value, name, getattr(value, f"forward_{name}", None))  # Bidirectional.
        if callable(attribute) and not inspect.ismethod(attribute):
            found[name] = attribute
        elif name == "dtype" and hasattr(value, "dtype_policy"):
            found[name] = value.dtype_policy.name
        elif name != "name" and repr(setting) != repr(defaults.get(name)):
            found[name] = setting
    return found


def _wiring(item: Any, numbers: dict[str, int]) -> Any:
    """Part of a functional model's configuration, with numbers for its layers' changing names."""
    if isinstance(item, dict):
        return {key: _wiring(each, numbers) for key, each in item.items()}
    if isinstance(item, list | tuple):
        return [_wiring(each, numbers) for each in item]
    return numbers.get(item, item) if isinstance(item, str) else item


def _custom_attributes(value: Any) -> dict[str, Any]:
    """The attributes that a subclass's own methods name. Its configuration may lack them."""
    kinds = takewhile(lambda kind: not kind.__module__.startswith("keras."), type(value).__mro__)
    methods = [each for kind in kinds for each in vars(kind).values() if inspect.isfunction(each)]
    codes = [code for each in methods for code in source.with_inner(inspect.unwrap(each).__code__)]
    names = {name for code in codes for name in code.co_names}.intersection(vars(value))
    return {name: vars(value)[name] for name in sorted(names - {"name", "built"})}


def parts(value: Any, with_state: bool) -> dict[str, Any]:
    """``with_state`` adds the weights, and how a model was compiled."""
    keras = sys.modules["keras"]
    found: dict[str, Any] = {}
    if isinstance(value, keras.Sequential):
        found = {"input shape": getattr(value, "input_shape", None), "layers": value.layers}
    elif isinstance(value, keras.Function):
        config, found["layers"] = _config(value), value.operations
        numbers = {each.name: number for number, each in enumerate(value.operations)}
        links = [each["inbound_nodes"] for each in config.get("layers", ())]
        links += [config.get("input_layers"), config.get("output_layers")]
        found["wiring"] = repr(_wiring(links, numbers))
    else:
        found = _settings(value, _config(value))
    found |= _custom_attributes(value)
    if with_state and isinstance(value, keras.Layer):
        found["weights"] = [np.asarray(keras.ops.convert_to_numpy(v)) for v in value.variables]
        if getattr(value, "compiled", False):
            found |= {"optimizer": value.optimizer, "loss": value.loss}
    if isinstance(value, keras.Optimizer):  # Its configuration has a schedule only by name.
        found["schedule"] = value._learning_rate if callable(value._learning_rate) else None
    return found
