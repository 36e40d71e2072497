"""Cleaning one file: read, denoise, write, report."""

import threading
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import timedelta
from importlib import import_module
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ecgkit import __version__
from ecgkit._denoise import inputs, network, pipeline, quality
from ecgkit._io import reading, writing
from ecgkit._io.channels import Channel, Contents, FileError, warn
from ecgkit._jobs import cleaning, summary_csv
from ecgkit._jobs.overwriting import Permission
from ecgkit._jobs.summary_csv import by_lead
from ecgkit._report import summary
from ecgkit._utils import atomic

_REPORTS = {".html": "page", ".htm": "page", ".png": "picture"}
# Some readers capture their library's warnings, which only one thread can do at a time.
_opening = threading.Lock()


@dataclass(frozen=True)
class Settings:
    fs: float | None = None
    leads: tuple[str, ...] = ()
    method: str = "unet"
    model: Path | None = None
    keep_start: bool = False


def checked_model(method: str, model: Path | None) -> Path | None:
    """The model's absolute path. Loading it now reports a bad model once, not once per file."""
    pipeline.choose(method, model)
    if model is None:
        return None
    model = model.expanduser().absolute()
    return model / network.ONNX_FILE.name if model.is_dir() else model


@dataclass(frozen=True)
class Job:
    """One recording to clean, and where its output and its optional report go."""

    source: Path
    output: Path
    report: Path | None
    settings: Settings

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
    written: tuple[Path, ...] = ()


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else str(timedelta(seconds=round(seconds)))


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


def _with_prefilter(lead: Channel, method: str, slowdown: int) -> Channel:
    """Describe the cleaning in EDF's prefiltering notation, before the recorder's own filters."""
    low_pass = " LP:40Hz" if method == "bandpass" and lead.fs > 85 else ""
    done = f"HP:{0.5 * slowdown:g}Hz{low_pass} ecgkit {method}"
    return replace(lead, prefilter=f"{done} {lead.prefilter}".strip())


def _result(
    contents: Contents, states: list[np.ndarray], slowdown: int, keep_start: bool
) -> Result:
    leads, names = contents.leads, [lead.name for lead in contents.leads]
    seconds = len(leads[0].samples) / leads[0].fs
    facts = f"{len(leads)} lead{'s' * (len(leads) > 1)}, {duration(seconds)} at {leads[0].fs:g} Hz"
    fractions = list(zip(names, map(quality.fractions, states), strict=True))
    unreliable = [(name, float(by_state[1:].sum())) for name, by_state in fractions]
    no_heartbeat = [
        (name, by_state[quality.NO_HEARTBEAT])
        for name, by_state in fractions
        if by_state[quality.NO_HEARTBEAT]
    ]

    remarks = [f"Cleaned: {', '.join(names)}."]
    if contents.others:
        remarks[0] += f" Kept as is: {', '.join(other.name for other in contents.others)}."
    if slowdown > 1:
        remarks.append(
            f"The heart rate is that of a small animal, so the signal was cleaned {slowdown} times "
            "slower. If the recording is from a person, check the sampling rate."
        )
    remarks.append(f"Unreliable: {by_lead(unreliable)}.")
    if no_heartbeat:
        remarks.append(
            f"No heartbeat found: {by_lead(no_heartbeat)}. Those segments are only band-pass "
            "filtered, so check the raw trace."
        )
    if contents.start and not keep_start:
        remarks.append("The start time was dropped, for privacy. --keep-start keeps it.")
    elif keep_start and not contents.start:
        remarks.append("The file states no start time to keep.")
    return Result(facts, remarks, summary_csv.unreliable_columns(unreliable))


def _write_report(
    path: Path, job: Job, raw: list[Channel], cleaned: cleaning.Cleaned, states: list, facts: str
) -> None:
    leads = zip(raw, cleaned.leads, cleaned.uncertainties, states, strict=True)
    shown = [summary.summarise(*lead, lead_count=len(raw)) for lead in leads]
    method = "your own model" if job.settings.model else job.settings.method
    writer = import_module(f"ecgkit._report.{_REPORTS[path.suffix.lower()]}")
    # The title is the output's name, because the input's name may identify a patient.
    writer.write(
        path, shown, job.output.name, f"{facts}, cleaned by ecgkit {__version__} ({method})."
    )


def run(job: Job, permission: Permission, show_progress: bool) -> Result:
    settings = job.settings

    def bar(label: str, total: int, unit: str) -> tqdm:
        hidden, scaled = None if show_progress else True, unit == "sample"
        return tqdm(None, label, total, False, unit=unit, unit_scale=scaled, disable=hidden)

    permission.check(job.targets())
    method = pipeline.choose(settings.method, settings.model)
    with _opening:
        contents = reading.open_contents(job.source, settings.fs, settings.leads)
    kept = contents if settings.keep_start else replace(contents, start=None)
    files = (*job.targets(), *writing.event_files(job.output, kept))
    permission.check(files)
    raw = contents.leads
    _check_limits(job.source, raw[0])

    with reading.naming(job.source):
        with bar("Cleaning", len(raw) * len(raw[0].samples), "sample") as progress:
            cleaned = cleaning.clean(raw, method, progress.update)
        with bar("Checking signal quality", len(raw), "lead") as progress:
            states = []
            for before, after, uncertainty in zip(
                raw, cleaned.leads, cleaned.uncertainties, strict=True
            ):
                states.append(quality.assess(before.samples, after.samples, before.fs, uncertainty))
                progress.update()
    for lead in cleaned.leads:
        if not any(np.nan_to_num(block).any() for block in lead.blocks()):
            warn(f"Lead {lead.name} is flat or missing throughout.")
    result = _result(contents, states, cleaned.slowdown, settings.keep_start)

    leads = [_with_prefilter(lead, settings.method, cleaned.slowdown) for lead in cleaned.leads]
    # The check is repeated, since another program may have made one of the files meanwhile.
    with atomic.before_replacing(permission.check), ExitStack() as drafts:
        if job.report:  # It appears only once the output has been written.
            draft = drafts.enter_context(atomic.replacing(job.report))
            _write_report(draft, job, raw, cleaned, states, result.facts)
        writing.write_contents(job.output, kept.with_leads(leads))
    return replace(result, written=files)


def run_single(job: Job, force: bool) -> Result:
    """Run a job that is not part of a batch, with progress bars."""
    atomic.clear_leftovers(job.targets())
    return run(job, Permission(force, reading.files(job.source)), show_progress=True)
