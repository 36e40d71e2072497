"""Using the libraries of the optional extra ``[formats]``."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any


def library(name: str) -> Any:
    try:
        return import_module(name)
    except Exception as error:  # A library that was built for another NumPy raises ValueError.
        raise ImportError(
            f"This format needs a library that is missing or broken ({error}). In ecgkit's folder, "
            'run pip install --upgrade ".[formats]"'
        ) from error


@contextmanager
def silenced(name: str) -> Iterator[list[warnings.WarningMessage]]:
    """Hide a library's log and collect its warnings, since both can quote patient details."""
    logger = logging.getLogger(name)
    disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield caught
    finally:
        logger.disabled = disabled
