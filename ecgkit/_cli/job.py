"""Cleaning one file: read, denoise, write, report."""

from dataclasses import dataclass, replace
from datetime import timedelta
from importlib import import_module
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ecgkit import __version__
from ecgkit._denoise import inputs, pipeline
from ecgkit._files import reading, writing
from ecgkit._files.channels import BLOCK, Channel, FileError, Lazy, Spool, warn
from ecgkit._report import summary
from ecgkit._utils import atomic

_REPORTS = {".html": "page", ".htm": "page", ".png": "picture"}


@dataclass(frozen=True)
class Settings:
    fs: float | None = None
    leads: tuple[str, ...] = ()
    method: str = "unet"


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


def identity(path: Path) -> object:
    """Equal for two names of one file, through links and in any letter case."""
    if not path.exists():
        return path.resolve()
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def refuse_inputs(targets: list[Path], protected: set[object]) -> None:
    for target in targets:
        if identity(target) in protected:
            raise FileError(
                f"{target} is an input, and is never overwritten. Choose another output."
            )
        if target.is_dir():
            raise FileError(f"{target} is a folder. Choose another output.")


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else str(timedelta(seconds=round(seconds)))


def _cleaned(lead: Channel, method: str, progress: tqdm) -> Channel:
    length, done = len(lead.samples), progress.n

    def fetch(start: int, stop: int) -> np.ndarray:
        progress.update(done + start - progress.n)
        return lead.samples[start:stop]

    out = Spool(length) if length > 2 * BLOCK else np.empty(length)
    pipeline.clean_lead(Lazy(length, fetch), lead.fs, pipeline.METHODS[method], out)
    progress.update(done + length - progress.n)
    return replace(lead, samples=out)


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
        inputs.samples(lead.samples[: round(lead.fs) + 1], lead.fs)
    except ValueError as error:
        raise FileError(f"{source.name}: {error}") from None


def run(job: Job, show_progress: bool = False) -> str:
    """Do the job, replacing its targets. Returns a line that describes the recording."""
    channels = reading.open_channels(job.source, job.settings.fs, job.settings.leads)
    leads = [channel for channel in channels if channel.role == "ecg"]
    fs, length = leads[0].fs, len(leads[0].samples)
    _check(job.source, leads[0])

    bar = {
        "unit": "sample",
        "unit_scale": True,
        "leave": False,
        "disable": None if show_progress else True,
    }
    with (
        reading.naming(job.source),
        tqdm(desc="Cleaning", total=length * len(leads), **bar) as progress,
    ):
        cleaned = [_cleaned(lead, job.settings.method, progress) for lead in leads]
    for lead in cleaned:
        if not any(np.nan_to_num(block).any() for block in lead.blocks()):
            warn(f"Lead {lead.name} is flat or missing throughout.")
    facts = f"{len(leads)} lead{'s' * (len(leads) > 1)}, {duration(length / fs)} at {fs:g} Hz"
    if job.report:
        pairs = tqdm(
            list(zip(leads, cleaned, strict=True)),
            "Reporting",
            **bar | {"unit": "lead", "unit_scale": False},
        )
        shown = [summary.summarise(raw, clean, len(leads)) for raw, clean in pairs]
        writer = import_module(f"ecgkit._report.{_REPORTS[job.report.suffix.lower()]}")
        with atomic.replacing(job.report) as draft:
            # Named after the output, which the user chose: an export's own name may be a person's.
            writer.write(
                draft,
                shown,
                job.output.name,
                f"{facts}, cleaned by ecgkit {__version__} ({job.settings.method}).",
            )
            writing.write_channels(job.output, cleaned + channels[len(leads) :])
    else:
        writing.write_channels(job.output, cleaned + channels[len(leads) :])
    return facts
