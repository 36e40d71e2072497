"""Checks of what users pass to a benchmark, and of what their methods return."""

from collections.abc import Callable
from functools import wraps
from itertools import count
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from ecgkit._denoise.pipeline import Method
from ecgkit.baselines._wrap import is_keras, wrap
from ecgkit.datasets import PhysioNet

_P = ParamSpec("_P")
_Result = TypeVar("_Result")


def checked_data(data: PhysioNet | None) -> PhysioNet:
    """The data source to use: ``data`` itself, or PhysioNet if it is ``None``."""
    if data is None:
        return PhysioNet()
    if isinstance(data, type) or not hasattr(data, "load"):
        raise TypeError(
            "data must be None (the PhysioNet databases), ecgkit.datasets.PhysioNet(folder) for "
            "a folder that holds those databases, or ecgkit.datasets.StandIns() for synthetic "
            f"data. Got {data!r}."
        )
    return data


class MethodError(ValueError):
    """A method failed on a case. The message names the case."""


def as_method(method: Any, window: int | None = None) -> Method:
    """A function as it is, and an ONNX file or a Keras model with :func:`baselines.wrap`."""
    return method if callable(method) and not is_keras(method) else wrap(method, window=window)


def checked_output(output: Any, noisy: np.ndarray) -> np.ndarray:
    """A method's output as an array, if it is finite and has the shape of the input."""
    output = np.asarray(output)
    if output.shape != noisy.shape or output.dtype.kind not in "fiu":
        raise MethodError(
            f"The method must return numbers of its input's shape {noisy.shape}. It returned "
            f"{output.dtype} of shape {output.shape}."
        )
    if not np.isfinite(output).all():
        raise MethodError(
            f"The method returned {np.sum(~np.isfinite(output))} NaN or infinite values."
        )
    return output


def run_case(method: Method, noisy: np.ndarray, fs: float, case: str) -> np.ndarray:
    """The method's checked output, as a copy. An error names the ``case``."""
    try:
        return checked_output(method(noisy.copy(), fs), noisy).astype(float)
    except MethodError as error:
        raise MethodError(f"{error} The case was {case}.") from None
    except SystemExit as error:
        raise MethodError(f"The method called sys.exit(). The case was {case}.") from error
    except Exception as error:
        error.add_note(f"The case was {case}.")
        raise


def checks_method(
    measure: Callable[Concatenate[Any, Method, _P], _Result],
) -> Callable[Concatenate[Any, Any, _P], _Result]:
    """Let a measure take any kind of method. The method gets a copy, and its output is checked."""

    @wraps(measure)
    def checked(self: Any, method: Any, *arguments: _P.args, **options: _P.kwargs) -> _Result:
        function, calls = as_method(method), count(1)

        def run(noisy: np.ndarray, fs: float) -> np.ndarray:
            return run_case(function, noisy, fs, f"number {next(calls)} of {measure.__name__}")

        return measure(self, run, *arguments, **options)

    return checked
