"""Signal quality in plain words, for the report and the terminal. None may suggest a diagnosis."""

from collections.abc import Sequence

import numpy as np

from ecgkit._denoise.quality import Cause, Level, Quality, percent

MEANINGS = {
    Level.GOOD: "the beats and the small waves between them can be read",
    Level.CARE: "the main beats can be read, but small waves and small beats may be lost",
    Level.UNUSABLE: "do not rely on the cleaned trace",
}
_MOST_NAMED = 4
_REMEDIES = {
    Cause.MISSING: "check that the electrodes and cables stay connected",
    Cause.CLIPPED: "check the skin contact and the recorder's gain",
    Cause.WRAPPED: "lower the gain, or store the values in a wider integer type",
    Cause.REPEATED: "sample as fast as the values are stored",
}
_USUAL_REMEDY = "check the skin contact and keep still"


def listed(words: Sequence[str]) -> str:
    *first, last = words
    comma = "," if len(first) > 1 and " or " in last else ""
    return f"{', '.join(first)}{comma} and {last}" if first else last


def lead_name(name: str) -> str:
    return f"lead {name}" if name.isdigit() else name


def by_lead(fractions: Sequence[tuple[str, float]]) -> str:
    return ", ".join(f"{lead_name(name)} {percent(fraction)}" for name, fraction in fractions)


def levels(fractions: np.ndarray, verb: str = "") -> str:
    """For example, "80 % good and 20 % unusable"."""
    return listed([f"{percent(fractions[at])} {verb}{at.label}" for at in Level if fractions[at]])


def advice(quality: Quality) -> str:
    """What to do about the commonest cause of the worst level."""
    causes = quality.causes[quality.levels == quality.levels.max()]
    cause = Cause(int(np.bincount(causes).argmax()))
    electrodes = list(quality.suspect_electrodes())[:_MOST_NAMED]
    if cause == Cause.UNFAMILIAR:  # It is not the electrodes' fault.
        return "compare those parts with the raw trace"
    if cause == Cause.NO_HEARTBEAT and not electrodes:
        return "check why no heartbeat was recognised, since it may be the rhythm or the electrodes"
    remedy = _REMEDIES.get(cause, _USUAL_REMEDY)
    if electrodes:
        remedy = f"check the {listed(electrodes)} electrode{'s' * (len(electrodes) > 1)}"
    return f"if you record again, {remedy}"


def what_was_removed(kinds: Sequence[str]) -> str:
    if not kinds:
        return "Cleaning removed very little from this recording."
    return f"Cleaning removed what looked like {listed(kinds)}."


def _where(quality: Quality, level: Level) -> str:
    """Names the leads that reach ``level``, if they are a few among several."""
    reached = quality.level_fractions()[:, level] > 0
    names = [lead_name(name) for name, it in zip(quality.names, reached, strict=True) if it]
    return f" (in {listed(names)})" if len(names) <= _MOST_NAMED and not reached.all() else ""


def on_unusable(quality: Quality) -> list[str]:
    """What to do where the signal is unusable. In a gap, the raw trace is no help either."""
    is_gap = quality.causes[quality.levels == Level.UNUSABLE] == Cause.MISSING
    sentences = []
    if is_gap.any():
        sentences.append("Where the signal is missing or flat, beats may have gone unrecorded.")
    if not is_gap.all():
        where = "In the other unusable parts" if is_gap.any() else "Where it is unusable"
        sentences.append(f"{where}, look at the raw trace, not the cleaned one.")
    return sentences


def what_to_trust(quality: Quality) -> str:
    fractions, worst = quality.level_fractions().mean(axis=0), Level(int(quality.levels.max()))
    if worst == Level.GOOD:
        return f"All of the signal is good: {MEANINGS[Level.GOOD]}."
    start = "Of the signal," if fractions[Level.GOOD] else "None of the signal is good:"
    sentences = [f"{start} {levels(fractions, 'is ')}{_where(quality, worst)}."]
    if quality.levels.min() == Level.UNUSABLE:
        sentences = ["None of the signal is usable."]
    if worst == Level.CARE:
        sentences.append("In the parts marked orange, trust only the main beats.")
    remedy = advice(quality)
    return " ".join([*sentences, *on_unusable(quality), f"{remedy[0].upper()}{remedy[1:]}."])


def on_left_out(names: Sequence[str]) -> list[str]:
    return [f"Not cleaned, and not shown here: {listed(names)}."] if names else []
