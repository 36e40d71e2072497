"""Using the libraries of the optional extra ``[formats]``."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from ecgkit._io.channels import WRONG_LENGTH, warn

# A library's warnings can quote patient details, so these messages are shown instead.
_WARNINGS = {
    r"crc|checksum": "A checksum in the file is wrong, so its samples may be damaged.",
    r"only the first|not loaded|additional rhythm|unrecognised sequences": (
        "The file holds further waveforms. Only its first rhythm strip was read."
    ),
    r"truncated": WRONG_LENGTH,
}


def library(name: str, path: Path, kind: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ImportError(
            f"{path.name}: reading {kind} needs further libraries. In ecgkit's folder, run "
            'pip install ".[formats]"'
        ) from None


@contextmanager
def private_warnings(logger_name: str) -> Iterator[None]:
    """Silence a library's log and warnings, and pass on only those that concern the samples."""
    logger = logging.getLogger(logger_name)
    disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    finally:
        logger.disabled = disabled
    text = " ".join(
        str(warning.message) for warning in caught if "median" not in str(warning.message)
    )
    for pattern, message in _WARNINGS.items():
        if re.search(pattern, text, re.I):
            warn(message)
