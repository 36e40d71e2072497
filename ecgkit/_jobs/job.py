"""Cleaning one file: read, denoise, write, report."""

import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ecgkit import __version__
from ecgkit._denoise import inputs
from ecgkit._io import file_types, reading, writing
from ecgkit._io.channels import Channel, Contents, FileError, warn
from ecgkit._io.formats.wfdb.annotations import QUALITY_MARK
from ecgkit._jobs import cleaning, remarks, summary_csv
from ecgkit._jobs.overwriting import Permission
from ecgkit._jobs.settings import Settings
from ecgkit._report import wording
from ecgkit._utils import atomic
from ecgkit._utils.checks import collected_warnings

_REPORTS = {".html": "page", ".png": "picture"}
# A warning about another file takes that file's name from a header, where it may be a patient's.
_NAMES_A_FILE = re.compile(r"\w\.[A-Za-z]| is missing")
# Some readers capture their library's warnings, which only one thread can do at a time.
_opening = threading.Lock()


@dataclass(frozen=True)
class Job:
    """One recording to clean, and where its output and its optional report go."""

    source: Path
    output: Path
    report: Path | None
    settings: Settings
    title: str = ""  # Of the report, where the input's name alone would not tell patients apart.

    def targets(self) -> list[Path]:
        if self.report and self.report.suffix.lower() not in _REPORTS:
            raise FileError(f"{self.report.name}: a report's name must end in .html or .png.")
        return [*writing.files(self.output), *([self.report] if self.report else [])]


@dataclass(frozen=True)
class Result:
    """What the user is told about a finished job."""

    facts: str
    remarks: list[str]
    quality: dict[str, str]  # The quality columns of summary.csv.
    written: tuple[Path, ...]


def _check_limits(source: Path, lead: Channel) -> None:
    """Check the denoiser's limits on sampling rate and length, with messages that name the file."""
    try:
        inputs.rate(lead.fs)
    except ValueError:
        raise FileError(
            f"{source.name}: its rate is {lead.fs:g} Hz, and denoising needs {inputs.LOWEST_FS} to "
            f"{inputs.HIGHEST_FS} Hz. If that rate is wrong, pass --fs."
        ) from None
    try:
        inputs.length(len(lead.samples), lead.fs)
    except ValueError as error:
        raise FileError(f"{source.name}: its {error}") from None


def _with_prefilter(lead: Channel, method: str, highpass: float) -> Channel:
    """Describe the cleaning in EDF's prefiltering notation, before the recorder's own filters."""
    low_pass = " LP:40Hz" if method == "bandpass" and lead.fs > 85 else ""
    done = f"HP:{highpass:g}Hz{low_pass} ecgkit {method}"
    return replace(lead, prefilter=f"{done} {lead.prefilter}".strip())


def _output(
    contents: Contents, cleaned: cleaning.Cleaned, settings: Settings, highpass: float
) -> Contents:
    leads = map(cleaned.masked, range(len(cleaned.leads))) if settings.mask else cleaned.leads
    events = contents.events
    if settings.annotate:  # The input may be an earlier output, whose marks no longer hold.
        events = [e for e in events if not QUALITY_MARK.fullmatch(e.text)] + cleaned.quality.events
    return replace(
        contents.with_leads([_with_prefilter(lead, settings.method, highpass) for lead in leads]),
        events=events,
        start=contents.start if settings.keep_start else None,
    )


@contextmanager
def _noting_warnings(notes: list[str]) -> Iterator[None]:
    """Warn as usual, and add to ``notes`` what a reader of the report should know too."""
    try:
        with collected_warnings() as warned:
            yield
    finally:
        for text in dict.fromkeys(warned):
            warn(text)
            if not _NAMES_A_FILE.search(text):
                notes.append(f"Warning: {text}")


def _write_report(
    path: Path,
    job: Job,
    contents: Contents,
    cleaned: cleaning.Cleaned,
    highpass: float,
    warned: list[str],
) -> None:
    from ecgkit._report.leads import Lead  # These import scipy.signal, which takes a second.
    from ecgkit._report.report import Report

    method = "your own model" if job.settings.model else job.settings.method
    report = Report(
        job.title or job.source.name,
        f"{remarks.facts(contents)}, cleaned by ecgkit {__version__} ({method}, high-pass at "
        f"{highpass:g} Hz).",
        list(map(Lead.of, contents.leads, cleaned.leads, cleaned.stds)),
        cleaned.quality,
        [
            *wording.on_left_out([*(other.name for other in contents.others), *contents.left_out]),
            *remarks.caveats(job.settings, job.output, cleaned.quality, cleaned.slowdown),
            *warned,
        ],
        job.settings.full_report,
    )
    import_module(f"ecgkit._report.{_REPORTS[path.suffix.lower()]}").write(path, report)


def _open(job: Job, permission: Permission) -> Contents:
    """The input's contents. Whatever would stop the job later stops it here, before the work."""
    permission.check([*job.targets(), *writing.replaced(job.output)])
    with _opening:
        contents = reading.open_contents(job.source, job.settings.fs, job.settings.leads)
    _check_limits(job.source, contents.leads[0])
    return contents


def run(job: Job, permission: Permission, tell_batch: atomic.Check | None = None) -> Result:
    """A batch is told of the files before they appear, and shows its own progress bar."""

    def check(files: list[Path]) -> None:
        permission.check(files)  # Again, since another program may have made one meanwhile.
        if tell_batch:
            tell_batch(files)

    settings, method, warned = job.settings, job.settings.cleaner(), list[str]()
    with _noting_warnings(warned):
        contents = _open(job, permission)
    total = sum(len(lead.samples) for lead in contents.leads)
    hidden = True if tell_batch else None
    with (
        _noting_warnings(warned),
        reading.naming(job.source),
        tqdm(None, "Cleaning", total, False, unit="sample", unit_scale=True, disable=hidden) as bar,
    ):
        cleaned = cleaning.clean(contents.leads, method, bool(job.report), bar.update)
    for lead in cleaned.leads:
        if not any(np.nan_to_num(block).any() for block in lead.blocks()):
            warn(f"Lead {lead.name} is flat or missing throughout.")

    highpass = method.highpass * cleaned.slowdown
    output = _output(contents, cleaned, settings, highpass)
    with ExitStack() as drafts:
        if job.report:  # It appears only once the output has been written.
            draft = drafts.enter_context(atomic.replacing(job.report, check))
            _write_report(draft, job, contents, cleaned, highpass, warned)
        writing.write_contents(job.output, output, check)
    return Result(
        remarks.facts(contents),
        [
            remarks.on_channels(contents),
            *remarks.on_quality(cleaned.quality),
            *remarks.caveats(settings, job.output, cleaned.quality, cleaned.slowdown),
            *remarks.on_start(contents, settings.keep_start),
        ],
        summary_csv.quality_columns(cleaned.quality),
        (*job.targets(), *writing.replaced(job.output)),
    )


def run_single(job: Job, force: bool) -> Result:
    """Run a job that is not part of a batch, with progress bars."""
    atomic.clear_leftovers(job.targets())
    return run(job, Permission(force, file_types.files(job.source)))
