"""The journal records the input and settings of each output, as one JSON line per event.

A job is entered before it starts, with the state of its output then. If the batch is killed, the
next one sees from the output itself whether a worker got to replace it.
"""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ecgkit._io import reading
from ecgkit._io.channels import FileError
from ecgkit._jobs.job import Job, Settings

NAME = ".ecgkit-batch.jsonl"
FORMAT_VERSION = 2
Origin = list[Any]


def _stamp(file: Path) -> list[int] | None:
    if not file.exists():
        return None
    status = file.stat()
    return [status.st_size, status.st_mtime_ns]


def _described(settings: Settings) -> dict[str, object]:
    """Options at their default are left out, so that journals from before them still match."""
    described: dict[str, object] = {
        "fs": settings.fs,
        "leads": list(settings.leads),
        "method": settings.method,
    }
    if settings.model:
        described["model"] = hashlib.sha256(settings.model.read_bytes()).hexdigest()
    if settings.keep_start:
        described["keep_start"] = True
    return described


class Journal:
    def __init__(self, folder: Path, settings: Settings) -> None:
        self._path = folder / NAME
        self._settings = _described(settings)
        self._entries: dict[str, dict[str, Any]] = {}
        text = self._path.read_text("ascii", "replace") if self._path.exists() else ""
        self._line_is_cut = not text.endswith("\n") and bool(text)
        for line in text.splitlines():
            with suppress(ValueError, KeyError, TypeError):  # A killed run may leave half a line.
                entry = json.loads(line)
                self._entries[entry["output"]] = entry
        if any(entry.get("format_version", 1) > FORMAT_VERSION for entry in self._entries.values()):
            raise FileError(
                f"{folder} was written by a newer ecgkit. Upgrade, or choose another folder."
            )
        self._path.touch()

    def _key(self, job: Job) -> str:
        return job.output.relative_to(self._path.parent).as_posix()

    def _add(self, jobs: dict[Job, dict[str, Any]]) -> None:
        with self._path.open("a", encoding="ascii") as file:
            file.write("\n" * self._line_is_cut)
            self._line_is_cut = False
            for job, fields in jobs.items():
                entry = {"format_version": FORMAT_VERSION, "output": self._key(job)} | fields
                self._entries[self._key(job)] = entry
                print(json.dumps(entry), file=file)

    def _current(self, job: Job) -> dict[str, Any]:
        entry = self._entries.get(self._key(job), {})
        if "next" in entry and _stamp(job.output) not in (None, entry["replaces"]):
            return {"origin": entry["next"], "unreliable": []}
        return {"origin": entry.get("origin"), "unreliable": entry.get("unreliable", [])}

    def origin(self, job: Job) -> Origin | None:
        """The input and settings that made the job's output, if a batch here made it."""
        return self._current(job)["origin"]

    def unreliable(self, job: Job) -> list[tuple[str, float]]:
        return self._current(job)["unreliable"]

    def _wanted(self, job: Job) -> Origin:
        stamps = [stamp for file in reading.files(job.source) if (stamp := _stamp(file))]
        return [job.source.name, stamps, self._settings]

    def matches(self, job: Job) -> bool:
        """Whether the job's output was made from its input as it is now, with these settings."""
        made, wanted = self.origin(job), self._wanted(job)
        if made and self._entries[self._key(job)].get("format_version") == 1:
            # It left out annotation files, and may list a signal file more than once.
            wanted[1] = [stamp for stamp in made[1] if stamp in wanted[1]]
        return made == wanted

    def begin(self, jobs: list[Job]) -> None:
        self._add(
            {
                job: self._current(job)
                | {"next": self._wanted(job), "replaces": _stamp(job.output)}
                for job in jobs
            }
        )

    def done(self, job: Job, unreliable: Sequence[tuple[str, float]]) -> None:
        origin = self._entries[self._key(job)]["next"]
        self._add({job: {"origin": origin, "unreliable": unreliable}})

    def failed(self, job: Job) -> None:
        self._add({job: self._current(job)})
