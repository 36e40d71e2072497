"""What a method keeps of single small waves and beats, and whether it rates their time as good."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ecgkit.evaluation._benchmarks.checks import checked_output
from ecgkit.evaluation._cases import findings
from ecgkit.evaluation._cases.added_noise import NOISES, NoiseSource
from ecgkit.evaluation._cases.segments import FS, Segment
from ecgkit.evaluation._metrics import r_peaks
from ecgkit.evaluation._metrics.preservation import fraction_kept

RatingMethod = Callable[[np.ndarray, float], Any]
Cases = list[tuple[Segment, np.ndarray]]  # Each segment with its R peaks.
_COLUMNS = ["patient", "seconds", "noise", "level", "kept", "good"]


def _rated(method: RatingMethod, noisy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The output, and for each sample whether it is rated good. Without a rating, all are."""
    result = method(noisy.copy(), FS)
    output, events = (result[0], result[-1].events) if isinstance(result, tuple) else (result, [])
    good = np.ones(len(noisy), bool)
    for onset, duration, *_ in events:
        good[round(onset * FS) : round((onset + duration) * FS)] = False
    return checked_output(output, noisy), good


def _keys(segment: Segment, kind: str, level: float) -> tuple:
    return segment.patient, len(segment.clean) // FS, kind, level


def _kept_around(place: int, reach: int, output: np.ndarray, truth: np.ndarray) -> float:
    """The percentage kept of the wave at ``place``, whatever the baseline's level there."""
    near = slice(place - reach, place + reach + 1)
    return 100 * fraction_kept(output[near], truth[near] - truth[near].mean())


def lone_p_waves(
    method: RatingMethod, cases: Cases, levels: Iterable[float], noises: NoiseSource, seed: int
) -> pd.DataFrame:
    rows, rng = [], np.random.default_rng(seed)
    for (segment, peaks), kind, level in product(cases, NOISES, levels):
        waves, places = findings.lone_p_waves(segment, peaks, rng)
        noisy = noises.add_to(segment, kind, level, seed)
        (without, good_before), (output, good) = (
            _rated(method, noisy),
            _rated(method, noisy + waves),
        )
        for place in places:
            kept = _kept_around(place, r_peaks.ms(100), output - without, waves)
            rows.append((*_keys(segment, kind, level), kept, good[place], 100 * good_before.mean()))
    return pd.DataFrame(rows, columns=[*_COLUMNS, "good_time"])


def small_beats(
    method: RatingMethod, cases: Cases, levels: Iterable[float], noises: NoiseSource, seed: int
) -> pd.DataFrame:
    rows, rng = [], np.random.default_rng(seed)
    for (segment, peaks), kind, level in product(cases, NOISES, levels):
        clean, places = findings.bigeminy(segment, peaks, rng)
        output, good = _rated(
            method, noises.add_to(replace(segment, clean=clean), kind, level, seed)
        )
        for place in r_peaks.in_scored_part(places, segment.scored):
            kept = _kept_around(place, r_peaks.ms(70), output, clean)
            rows.append((*_keys(segment, kind, level), kept, good[place]))
    return pd.DataFrame(rows, columns=_COLUMNS)
