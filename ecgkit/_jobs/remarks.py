"""What the user is told about a cleaned recording, in the terminal and in ``summary.csv``."""

from datetime import timedelta
from pathlib import Path

from ecgkit._denoise.quality import Cause, Level, Quality
from ecgkit._io.channels import Contents
from ecgkit._jobs.settings import Settings
from ecgkit._report import wording


def facts(contents: Contents) -> str:
    count, lead = len(contents.leads), contents.leads[0]
    seconds = len(lead.samples) / lead.fs
    duration = f"{seconds:.1f} s" if seconds < 120 else str(timedelta(seconds=round(seconds)))
    return f"{count} lead{'s' * (count > 1)}, {duration} at {lead.fs:g} Hz"


def on_channels(contents: Contents) -> str:
    cleaned = f"Cleaned: {', '.join(lead.name for lead in contents.leads)}."
    kept = f" Kept as is: {', '.join(other.name for other in contents.others)}."
    return cleaned + kept if contents.others else cleaned


def on_quality(quality: Quality) -> list[str]:
    def affected(fractions: list[float]) -> str:
        return wording.by_lead([at for at in zip(quality.names, fractions, strict=True) if at[1]])

    levels = quality.level_fractions()
    remarks = [f"Signal quality: {wording.levels(levels.mean(axis=0))}."]
    unusable = affected(levels[:, Level.UNUSABLE].tolist())
    if unusable and len(levels) > 1:
        remarks.append(f"Unusable: {unusable}.")
    if beatless := affected(quality.cause_fractions()[:, Cause.NO_HEARTBEAT].tolist()):
        remarks.append(f"No heartbeat recognised: {beatless}.")
    remarks += wording.on_unusable(quality)
    if levels[:, Level.CARE].any():
        remarks.append(f"Usable with care means that {wording.MEANINGS[Level.CARE]}.")
    if unusable or quality.suspect_electrodes():
        remarks.append(f"Advice: {wording.advice(quality)}.")
    return remarks


def caveats(settings: Settings, output: Path, quality: Quality, slowdown: int) -> list[str]:
    """What a reader of the output must know. The report shows these too."""
    found = []
    if slowdown > 1:
        found.append(
            f"The heart rate is that of a small animal, so the signal was cleaned {slowdown} times "
            "slower. If the recording is from a person, check the sampling rate."
        )
    if settings.method != "unet" or settings.model:
        other = "Your own model" if settings.model else f"The {settings.method} method"
        found.append(
            f"Signal quality is rated for the default method. {other} may leave more noise."
        )
    if settings.mask and (quality.levels == Level.UNUSABLE).any():
        found.append("The unusable segments are blank in the output file.")
        if output.suffix.lower() == ".edf":
            found.append("EDF has no blanks, so other programs show the lowest value there.")
    return found


def on_start(contents: Contents, keep_start: bool) -> list[str]:
    if contents.start and not keep_start:
        return ["The start time was dropped, for privacy. --keep-start keeps it."]
    return ["The file states no start time to keep."] if keep_start and not contents.start else []
