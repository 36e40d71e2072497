"""JSON and JSON Lines."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from ecgkit._io.channels import Contents, FileError
from ecgkit._io.formats import fhir
from ecgkit._io.infer import variables
from ecgkit._io.text import decode

_SPACE = re.compile(r"[\s,]*")


def _values(text: str) -> Any:
    decoder, found, at = json.JSONDecoder(), [], 0
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        value, at = decoder.raw_decode(text, at)
        found.append(value)
    return found[0] if len(found) == 1 else found


def parsed(text: str) -> Any:
    """The value, or ``None`` if the text is not JSON."""
    with suppress(ValueError, RecursionError):
        return _values(text)
    return None


def read(path: Path, fs: float | None) -> Contents:
    try:
        stored = _values(decode.text(path.read_bytes()))
    except json.JSONDecodeError as error:
        raise FileError(
            f"its JSON is cut short or broken at line {error.lineno}, column {error.colno}. "
            "Copy or export it again."
        ) from None
    return fhir.from_json(stored, fs) or variables.to_contents(stored, fs)
