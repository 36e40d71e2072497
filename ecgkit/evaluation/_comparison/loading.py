"""Loads and scores the methods on ``ecgkit compare``'s command line, each in its own process.

So two methods may have modules of the same name, and neither can change or end the other's run.
"""

import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from joblib.externals.loky import ProcessPoolExecutor

from ecgkit.baselines._windowed import at_rate
from ecgkit.baselines._wrap import is_keras, wrap
from ecgkit.evaluation._benchmarks.checks import MethodError
from ecgkit.evaluation._benchmarks.qt import QTBenchmark
from ecgkit.evaluation._cases.segments import FS
from ecgkit.evaluation._comparison.comparison import Benchmark, report_for
from ecgkit.evaluation._comparison.scoring import Result

_FORMS = "FILE.py:FUNCTION, MODULE:FUNCTION, FILE.onnx or FILE.keras"


class Options(NamedTuple):
    """As :func:`ecgkit.baselines.wrap` takes them."""

    fs: float
    window: int | None
    normalise: bool


def named(arguments: Sequence[str]) -> dict[str, str]:
    """Each method by its name: as in ``NAME=...``, or else the argument itself."""
    found: dict[str, str] = {}
    for argument in arguments:
        name, _, text = argument.partition("=")
        if not name or not text or Path(argument.rpartition(":")[0] or argument).exists():
            name = text = argument
        if found.setdefault(name, text) != text:
            raise ValueError(f"Two methods are named {name!r}. Give one another, as NAME={text}.")
    return found


def _existing(place: str) -> Path:
    if not (path := Path(place).expanduser()).is_file():
        raise MethodError(f"There is no file {place}.")
    return path.resolve()


def _module(place: str) -> Any:
    if not place.endswith(".py"):
        sys.path.append(str(Path.cwd()))
        return importlib.import_module(place)
    path = _existing(place)
    sys.path.insert(0, str(path.parent))  # So that it can import the files beside it.
    name = path.stem if path.stem not in sys.modules else f"_compared_{len(sys.modules)}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    assert spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _keras_model(path: Path) -> Any:
    os.environ.setdefault("KERAS_BACKEND", "tensorflow")  # keras.json may name a missing one.
    keras = importlib.import_module("keras")
    try:
        return keras.saving.load_model(path, compile=False)
    except (ValueError, TypeError) as error:
        raise MethodError(
            f"Keras cannot load it by itself: {str(error).split('. ')[0][:200]}. A model with a "
            "Lambda layer or a class of your own needs your code. In a file mine.py, write "
            f"model = keras.saving.load_model({path.name!r}, safe_mode=False), with any "
            "custom_objects, and compare mine.py:model."
        ) from None


def load(text: str, options: Options) -> Any:
    """The method that an argument describes."""
    settings, suffix = options._asdict(), Path(text).suffix.lower()
    if suffix in (".onnx", ".keras"):
        path = _existing(text)
        return wrap(_keras_model(path) if suffix == ".keras" else path, **settings)
    place, _, name = text.rpartition(":")
    if not place or not name.isidentifier():
        raise MethodError(f"A method is given as {_FORMS}, not as {text!r}.")
    if not callable(method := getattr(_module(place), name, None)):
        raise MethodError(f"{place} has no function {name!r}.")
    if is_keras(method):
        return wrap(method, **settings)
    if options.normalise:
        raise MethodError(
            "--normalise is for ONNX and Keras models. For a function of windows, define "
            "clean = ecgkit.baselines.wrap(function, normalise=True), and compare that without it."
        )
    if options.fs == FS:
        return method
    return partial(at_rate, lambda lead: method(lead, options.fs), options.fs)


def problem(name: str, error: BaseException) -> str:
    """Why a method failed, with the line of the user's code that raised, if one did."""
    cause = "" if isinstance(error, MethodError) else f"{type(error).__name__}: "
    installed = (str(Path(__file__).parents[2]), sys.prefix, sys.base_prefix, "<")
    frames = traceback.extract_tb((error.__cause__ or error).__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(installed)]
    place = f" in {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
    sentence = f"{name} failed{place}. {cause}{str(error).rstrip('.')}."
    return " ".join([sentence, *getattr(error, "__notes__", ())])


def _scored(name: str, text: str, options: Options, test: Benchmark) -> Result | str:
    # Cached bytecode can miss an edit that was made within a second.
    sys.dont_write_bytecode = True
    try:
        if isinstance(test, QTBenchmark):
            texts = [text.replace("{version}", str(version)) for version in test.versions]
            method = tuple(load(each, options) for each in texts)
        else:
            method = load(text, options)
        return report_for(test).score(method, test, name)
    except (Exception, SystemExit) as error:
        return problem(name, error)


def scored_alone(name: str, text: str, options: Options, test: Benchmark) -> Result | str:
    """A method's result, or a message that says why it failed."""
    with ProcessPoolExecutor(1) as process:
        try:
            return process.submit(_scored, name, text, options, test).result()
        except BrokenExecutor:
            return f"{name} failed. Its process crashed, ran out of memory or ended itself."
