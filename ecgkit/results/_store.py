"""The stored results. Each belongs to the code that made it, and is used by no other code."""

import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ecgkit import _code
from ecgkit._utils import atomic
from ecgkit.results import _project, _scores

FOLDER = "trainings"
FORMAT_VERSION = 2  # Version 1 has the same files, but does not record the code.
SETTINGS, _TABLE = "settings.json", "table.csv.gz"
_CHANGES_SHOWN = 3


class Outdated(Exception):
    """A stored result does not match the notebook. The message names what differs."""


def read_settings(folder: Path) -> dict[str, Any]:
    if not (folder / SETTINGS).exists():
        raise Outdated("it is not stored")
    settings = json.loads((folder / SETTINGS).read_text("utf-8"))
    if settings["format_version"] > FORMAT_VERSION:
        raise ValueError(f"{folder} was written by a later ecgkit. Update ecgkit to read it.")
    return settings


def write_settings(folder: Path, code: _code.Description, seconds: float, **more: Any) -> None:
    """Call it last, because it marks the folder as whole."""
    record = {"format_version": FORMAT_VERSION, "seconds": round(seconds, 1), **more, "code": code}
    atomic.write_text(folder / SETTINGS, json.dumps(record, default=str) + "\n")


def check(then: _code.Description, now: _code.Description) -> None:
    if changes := _code.changes(then, now):
        more = len(changes) - _CHANGES_SHOWN
        raise Outdated("; ".join(changes[:_CHANGES_SHOWN]) + f"; and {more} more" * (more > 0))


def _duration(seconds: float) -> str:
    for size, unit in ((3600, "hours"), (60, "minutes")):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


@dataclass(frozen=True)
class Store:
    """Reads results from ``stored``, unless ``retrain`` is set, and writes them to ``output``."""

    stored: Path
    output: Path
    retrain: bool
    full_size: bool

    def find(self, name: str, code: _code.Description) -> Path:
        """The folder of the result that this code made. Raises ``Outdated`` if there is none."""
        if self.retrain:
            raise Outdated("retrain is set")
        settings = read_settings(self.stored / name)
        if "code" not in settings:
            raise Outdated("an earlier release stored it, without a record of its code")
        check(settings["code"], code)
        return self.stored / name

    def keep(self, name: str) -> None:
        if self.stored.resolve() != self.output.resolve():
            shutil.rmtree(self.output / name, ignore_errors=True)
            shutil.copytree(self.stored / name, self.output / name)

    def _seconds(self, name: str) -> float:
        folder = self.stored / name
        return read_settings(folder).get("seconds", 0) if (folder / SETTINGS).exists() else 0

    def announce(self, reasons: Mapping[str, Outdated]) -> None:
        """Say why these results must be computed, and what that costs. Rendering stops here."""
        if not reasons:
            return
        name, reason = next(iter(reasons.items()))
        others = f" (and {len(reasons) - 1} more)" if len(reasons) > 1 else ""
        message = f"{name}{others} must be computed again: {reason}."
        each = [*map(self._seconds, reasons)]
        if all(each):
            message += f" Last time, that took {_duration(sum(each))}."
        # The edit may outdate later results too, and another seed or size takes about as long.
        seconds = sum(self._seconds(folder.name) for folder in self.stored.glob("*/"))
        if seconds > (sum(each) + 1 if all(each) else 0):
            message += f" All that this notebook has stored took {_duration(seconds)}."
        if os.environ.get(_project.NO_TRAINING_VARIABLE):
            raise Outdated(message)
        if self.full_size:
            message += (
                ' To try your edit at a reduced size, interrupt this and set profile = "quick"'
                " (with make, PROFILE=quick)."
            )
        if not self.retrain and (seconds or self.full_size):
            # Under make, nobody watches the notebook's own output.
            under_make = _project.STORED_VARIABLE in os.environ
            print(message, file=sys.__stderr__ if under_make else sys.stdout, flush=True)

    def table(
        self, name: str, compute: Callable[[], pd.DataFrame], inputs: Mapping[str, Any]
    ) -> pd.DataFrame:
        # With no weights to score again, the code of the package's methods counts too.
        code, folder = _code.describe({"compute": compute, **inputs}), self.output / name
        try:
            self.find(name, code)
            self.keep(name)
        except Outdated as reason:
            self.announce({name: reason})
            began = time.monotonic()
            table = compute()
            (folder / SETTINGS).unlink(missing_ok=True)
            _scores.write(table, folder / _TABLE)
            write_settings(folder, code, time.monotonic() - began)
        return _scores.read(folder / _TABLE)
