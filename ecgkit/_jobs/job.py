"""Cleaning one file: read, denoise, write, report."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import timedelta
from importlib import import_module
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ecgkit import __version__
from ecgkit._denoise import inputs, pipeline, quality
from ecgkit._io import reading, writing
from ecgkit._io.channels import Channel, Contents, FileError, warn
from ecgkit._jobs import cleaning
from ecgkit._report import summary
from ecgkit._utils import atomic

_REPORTS = {".html": "page", ".htm": "page", ".png": "picture"}


@dataclass(frozen=True)
class Settings:
    fs: float | None = None
    leads: tuple[str, ...] = ()
    method: str = "unet"
    model: Path | None = None
    keep_start: bool = False


@dataclass(frozen=True)
class Job:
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
    """What to tell of a finished job."""

    facts: str
    remarks: list[str]
    unreliable: list[tuple[str, float]]  # Each lead's name and share.


def identity(path: Path) -> object:
    """Equal for two names of one file, through links and in any letter case."""
    if not path.exists():
        return path.resolve()
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def refuse_inputs(targets: list[Path], protected: Collection[object]) -> None:
    for target in targets:
        if identity(target) in protected:
            raise FileError(
                f"{target} is an input, and is never overwritten. Choose another output."
            )
        if target.is_dir():
            raise FileError(f"{target} is a folder. Choose another output.")


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else str(timedelta(seconds=round(seconds)))


def by_lead(shares: Sequence[tuple[str, float]]) -> str:
    return ", ".join(
        f"{'lead ' * name.isdigit()}{name} {quality.percent(share)}" for name, share in shares
    )


def _check(source: Path, lead: Channel) -> None:
    """Apply the denoiser's own limits, and word them for a file."""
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


def _with_prefilter(lead: Channel, method: str, slowed: int) -> Channel:
    """Say in EDF's style what was done, ahead of what the recorder did."""
    low_pass = " LP:40Hz" if method == "bandpass" and lead.fs > 85 else ""
    done = f"HP:{0.5 * slowed:g}Hz{low_pass} ecgkit {method}"
    return replace(lead, prefilter=f"{done} {lead.prefilter}".strip())


def _result(contents: Contents, states: list[np.ndarray], slowed: int, keep_start: bool) -> Result:
    leads, names = contents.leads, [lead.name for lead in contents.leads]
    seconds = len(leads[0].samples) / leads[0].fs
    facts = f"{len(leads)} lead{'s' * (len(leads) > 1)}, {duration(seconds)} at {leads[0].fs:g} Hz"
    shares = list(zip(names, map(quality.shares, states), strict=True))
    unreliable = [(name, float(share[1:].sum())) for name, share in shares]
    silent = [(name, s[quality.NO_HEARTBEAT]) for name, s in shares if s[quality.NO_HEARTBEAT]]

    remarks = [f"Cleaned: {', '.join(names)}."]
    if contents.others:
        remarks[0] += f" Kept as is: {', '.join(other.name for other in contents.others)}."
    if slowed > 1:
        remarks.append(
            f"The heart is as fast as a small animal's, and was cleaned {slowed} times slower. "
            "If it is a person's, check the rate."
        )
    remarks.append(f"Unreliable: {by_lead(unreliable)}.")
    if silent:
        remarks.append(
            f"No heartbeat found: {by_lead(silent)}. There the output is only band-passed: "
            "look at the raw trace."
        )
    if contents.start and not keep_start:
        remarks.append("The start time was dropped, for privacy. --keep-start keeps it.")
    elif keep_start and not contents.start:
        remarks.append("The file states no start time to keep.")
    return Result(facts, remarks, unreliable)


def _write_report(
    path: Path, job: Job, raw: list[Channel], cleaned: cleaning.Cleaned, states: list, facts: str
) -> None:
    leads = zip(raw, cleaned.leads, cleaned.doubts, states, strict=True)
    shown = [summary.summarise(*lead, lead_count=len(raw)) for lead in leads]
    method = "your own model" if job.settings.model else job.settings.method
    writer = import_module(f"ecgkit._report.{_REPORTS[path.suffix.lower()]}")
    # Named after the output, which the user chose: an export's own name may be a person's.
    writer.write(
        path, shown, job.output.name, f"{facts}, cleaned by ecgkit {__version__} ({method})."
    )


def run(job: Job, force: bool, protected: Collection[object], show_progress: bool) -> Result:
    """Do the job. It replaces existing files only with ``force``, and ``protected`` ones never."""
    settings = job.settings

    def claim(targets: list[Path]) -> None:
        refuse_inputs(targets, protected)
        if not force:
            writing.refuse_existing(targets)

    def bar(label: str, total: int, unit: str) -> tqdm:
        hidden, scaled = None if show_progress else True, unit == "sample"
        return tqdm(None, label, total, False, unit=unit, unit_scale=scaled, disable=hidden)

    claim(job.targets())
    method = pipeline.choose(settings.method, settings.model)
    contents = reading.open_contents(job.source, settings.fs, settings.leads)
    kept = contents if settings.keep_start else replace(contents, start=None)
    claim(writing.event_files(job.output, kept))
    raw = contents.leads
    _check(job.source, raw[0])

    with reading.naming(job.source):
        with bar("Cleaning", len(raw) * len(raw[0].samples), "sample") as progress:
            cleaned = cleaning.clean(raw, method, progress.update)
        with bar("Judging", len(raw), "lead") as progress:
            states = []
            for before, after, doubts in zip(raw, cleaned.leads, cleaned.doubts, strict=True):
                states.append(quality.judge(before.samples, after.samples, before.fs, doubts))
                progress.update()
    for lead in cleaned.leads:
        if not any(np.nan_to_num(block).any() for block in lead.blocks()):
            warn(f"Lead {lead.name} is flat or missing throughout.")
    result = _result(contents, states, cleaned.slowed, settings.keep_start)

    leads = [_with_prefilter(lead, settings.method, cleaned.slowed) for lead in cleaned.leads]
    with ExitStack() as drafts:  # The report moves in only after the output.
        if job.report:
            draft = drafts.enter_context(atomic.replacing(job.report))
            _write_report(draft, job, raw, cleaned, states, result.facts)
        writing.write_contents(job.output, kept.with_leads(leads))
    return result
