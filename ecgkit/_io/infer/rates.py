"""Finding the sampling rate among named numbers, and overriding it with the caller's."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ecgkit._io.channels import Contents, FileError, warn
from ecgkit._io.infer import names

_PLAIN = re.compile(
    r"f ?s(amp\w*)?|sr|srate|sfreq|samp\w* ?(rate|freq\w*|hz)|samples ?per ?sec\w*|sps"
)
_VAGUE = re.compile(r"rate|freq(uency)?|hz")
_FILLER = re.compile(r"\b(e[ck]g|signal|nominal|in)\b|(?<=.)hz\b")


def rank(key: str) -> int:
    """2 if a key names the sampling rate, 1 if it may, else 0."""
    bare = " ".join(_FILLER.sub("", names.words_of(key)).split())
    return 2 if _PLAIN.fullmatch(bare) else 1 if _VAGUE.fullmatch(bare) else 0


def differ(one: float, other: float) -> bool:
    return abs(other / one - 1) > 0.02


def single(found: Iterable[float], lenient: bool) -> float | None:
    """The rate on which all values agree. Conflicting rates are an error unless ``lenient``."""
    distinct = sorted({float(fs) for fs in found if 0 < fs < np.inf})
    if len(distinct) > 1 and distinct[-1] > 1.001 * distinct[0]:
        if lenient:
            return None
        listed = " and ".join(f"{fs:g}" for fs in distinct[:4])
        raise FileError(f"it names {listed} Hz. Pass --fs (fs= in Python) with the ECG's rate.")
    return distinct[0] if distinct else None


def among(numbers: Iterable[tuple[str, float]], lenient: bool) -> float | None:
    """The rate that the most explicit keys state."""
    ranked = [
        (rank(key), names.says_ecg(key), value)
        for key, value in numbers
        # A "freq" of 50 or 60 may be the powerline, and an "ECG rate" of 72 the heart rate.
        if rank(key) == 2 or (rank(key) and value >= 100)
    ]
    best = max((entry[:2] for entry in ranked), default=None)
    return single((entry[2] for entry in ranked if entry[:2] == best), lenient)


def with_given(contents: Contents, given: float | None) -> Contents:
    """Set the leads to the ``given`` rate, if there is one. Events keep their sample numbers."""
    own = contents.leads[0].fs
    if given is None:
        if not contents.rate_from:
            raise FileError(
                "it states no sampling rate, and has no time column that gives one. "
                "Pass --fs (fs= in Python) with the rate in Hz."
            )
        return contents
    if contents.rate_from and differ(given, own):
        warn(f"Using the given rate, {given:g} Hz, although {contents.rate_from} says {own:g} Hz.")
    channels = [replace(c, fs=c.fs / own * given) for c in contents.channels]
    events = [
        event._replace(onset=event.onset * (own / given), duration=event.duration * (own / given))
        for event in contents.events
    ]
    return replace(contents, channels=channels, events=events, rate_from="the given rate")
