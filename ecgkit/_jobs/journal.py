"""The journal records the input and settings of each output, as one JSON line per event.

The last line about an output holds. In version 3 its fields are:

    output    the output's path, relative to the journal, as all paths here are
    origin    the input's path (``source``), its files' fingerprints (``files``), and ``settings``
    written   the fingerprint of each file that was written, by its path
    quality   the quality columns of ``summary.csv``
    ambiguous true if an entry of an earlier version fits several inputs
    inferred  true if ``written`` was not recorded at the time, and so may lack the report
    next      the origin of a job that has been started
    replaces  the size and time of the output when that job was started

If a batch is killed, the next one sees from ``replaces`` whether a worker got to write the output.
"""

import json
import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock

from ecgkit._io import file_types
from ecgkit._io.channels import FileError
from ecgkit._jobs import fingerprints, old_journals, summary_csv
from ecgkit._jobs.job import Job
from ecgkit._jobs.settings import Settings

NAME = ".ecgkit-batch.jsonl"
FORMAT_VERSION = 3
Entry = dict[str, Any]


def _parsed(text: bytes) -> dict[str, Entry]:
    entries = {}
    for line in text.splitlines():
        with suppress(ValueError, KeyError, TypeError):  # A killed run may leave half a line.
            entry = json.loads(line)
            entries[entry["output"]] = entry
    return entries


def outputs_in(folder: Path) -> set[Path]:
    """Every output that a batch into this folder has written or begun."""
    entries = _parsed((folder / NAME).read_bytes()) if (folder / NAME).is_file() else {}
    return {
        folder / key for key, entry in entries.items() if entry.get("origin") or "next" in entry
    }


@contextmanager
def opened(folder: Path, settings: Settings) -> Iterator["Journal"]:
    """The folder's journal. While it is open, any other batch into that folder waits."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock((folder / NAME).with_suffix(".lock"))
    try:
        held = lock.acquire(timeout=0)
    except TimeoutError:
        print(f"Another batch is writing to {folder}. Waiting for it to finish.", file=sys.stderr)
        held = lock.acquire()
    with held, (folder / NAME).open("a+b") as file:
        yield Journal(folder, file, settings)


class Journal:
    def __init__(self, folder: Path, file: BinaryIO, settings: Settings) -> None:
        self._folder, self._resolved, self._file = folder, folder.resolve(), file
        self._settings = settings.described()
        file.seek(0)
        self._entries = _parsed(text := file.read())
        if any(entry.get("format_version", 1) > FORMAT_VERSION for entry in self._entries.values()):
            raise FileError(
                f"{folder} was written by a newer ecgkit. Upgrade, or choose another folder."
            )
        if text and not text.endswith(b"\n"):
            file.write(b"\n")
        for key, entry in list(self._entries.items()):
            if "next" in entry:
                self._settle(key, entry)

    def _settle(self, key: str, entry: Entry) -> None:
        """Record how a job of a killed batch ended."""
        if fingerprints.stamp(self._folder / key) in (None, entry["replaces"]):
            self._abandon(key)
        elif old_journals.is_old(entry["next"]):
            self._add(key, {"format_version": 2, "origin": entry["next"]})
        else:
            self._add(key, {"origin": entry["next"]} | self._inferred(key))

    def _abandon(self, key: str) -> None:
        entry = self._entries[key]
        self._add(key, {name: entry[name] for name in entry if name not in ("next", "replaces")})

    def _add(self, key: str, fields: Entry) -> None:
        self._entries[key] = {"format_version": FORMAT_VERSION, "output": key} | fields
        self._file.write(json.dumps(self._entries[key]).encode() + b"\n")
        self._file.flush()

    def _key(self, job: Job) -> str:
        return job.output.relative_to(self._folder).as_posix()

    def _entry(self, job: Job) -> Entry:
        return self._entries.get(self._key(job), {})

    def _relative(self, path: Path) -> str:
        """Relative paths stay true when the inputs and the outputs are moved together."""
        path = path.parent.resolve() / path.name
        with suppress(ValueError):  # On Windows, it may be on another drive.
            path = Path(os.path.relpath(path, self._resolved))
        return path.as_posix()

    def _written(self, files: Iterable[Path]) -> Entry:
        return {self._relative(file): found for file in files if (found := fingerprints.of(file))}

    def _inferred(self, key: str) -> Entry:
        return {"written": self._written(file_types.files(self._folder / key)), "inferred": True}

    def _origin(self, source: Path, settings: object, earlier: Any = None) -> Entry:
        known = earlier["files"] if isinstance(earlier, dict) else []
        files = [
            found for file in file_types.files(source) if (found := fingerprints.of(file, known))
        ]
        return {"source": self._relative(source), "files": files, "settings": settings}

    def migrate(self, places: Mapping[Path, Path]) -> None:
        """Bring entries of versions 1 and 2 up to date, where their input can be identified."""
        summary = summary_csv.read(self._folder / summary_csv.NAME)
        for key, source in old_journals.sources(self._entries, places, summary).items():
            entry = self._entries[key]
            if source is None:
                self._add(key, entry | {"ambiguous": True})
                continue
            origin = self._origin(source, entry["origin"][2])
            quality = summary_csv.unreliable_columns(entry.get("unreliable", []))
            self._add(key, {"origin": origin, "quality": quality} | self._inferred(key))

    def earlier_outputs(self, sources: Mapping[Path, Path]) -> dict[Path, list[Path]]:
        """The outputs that were made from each of ``sources``, relative to the folder."""
        by_source = defaultdict(list)
        for key, entry in self._entries.items():
            if isinstance(entry.get("origin"), dict):
                by_source[entry["origin"]["source"]].append(Path(key))
        return {source: by_source[self._relative(source)] for source in sources}

    def own_files(self, job: Job) -> set[Path]:
        """The job's files that a batch wrote, and that have not changed since."""
        entry, report = self._entry(job), [job.report] if job.report else []
        if old_journals.is_old(entry.get("origin")):
            return {*file_types.files(job.output), *report}
        own = set(report if entry.get("inferred") else [])
        for file in [*file_types.files(job.output), *report]:
            then = entry.get("written", {}).get(self._relative(file))
            now = then and fingerprints.of(file, [then])
            if now and now["sha256"] == then["sha256"]:
                own.add(file)
        return own

    def matches(self, job: Job) -> bool:
        """Whether the job's output was made from its input as it is now, with these settings."""
        entry = self._entry(job)
        made = entry.get("origin")
        if not isinstance(made, dict) or made["settings"] != self._settings:
            return False
        wanted = self._origin(job.source, self._settings, made)
        if fingerprints.digests(made["files"]) != fingerprints.digests(wanted["files"]):
            return False
        if made != wanted:  # The input was moved or copied. Noting that saves reading it again.
            self._add(self._key(job), entry | {"origin": wanted})
        return True

    def other_source(self, job: Job) -> Path | None:
        """The input that the job's output was made from, if that is another file."""
        made = self._entry(job).get("origin")
        if not isinstance(made, dict) or made["source"] == self._relative(job.source):
            return None
        source = Path(os.path.normpath(self._resolved / made["source"]))
        return source if source.exists() else None

    def quality(self, job: Job) -> dict[str, str]:
        return self._entry(job).get("quality", {})

    def begin(self, job: Job) -> None:
        entry = self._entry(job)
        wanted = self._origin(job.source, self._settings, entry.get("origin"))
        started = {"next": wanted, "replaces": fingerprints.stamp(job.output)}
        self._add(self._key(job), entry | started)

    def done(self, job: Job, quality: Mapping[str, str], files: Iterable[Path]) -> None:
        origin, written = self._entry(job)["next"], self._written(files)
        self._add(self._key(job), {"origin": origin, "written": written, "quality": quality})

    def failed(self, job: Job) -> None:
        self._abandon(self._key(job))
