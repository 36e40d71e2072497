"""Runs one method on a benchmark, and gathers all that a comparison shows of it."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import correlate, correlation_lags
from tqdm.auto import tqdm

from ecgkit.evaluation._benchmarks.checks import as_method, run_case
from ecgkit.evaluation._benchmarks.common import CommonTest
from ecgkit.evaluation._cases.segments import FS, evenly_spaced

INPUT = "noisy input"
LIGHT_DB = 18  # Abnormalities are scored at this SNR, and at the median of a test's own.


class Result(NamedTuple):
    scores: pd.DataFrame
    findings: pd.DataFrame
    example: np.ndarray = np.empty(0)  # Its output for the case that is drawn.
    delay_ms: float = 0


def unchanged(signal: np.ndarray, fs: float) -> np.ndarray:
    return signal


def abnormality_conditions(test: CommonTest) -> list[tuple[str, float]]:
    levels = dict.fromkeys([float(LIGHT_DB), float(np.median(test._levels))])
    return [*product(test._kinds, levels)]


def abnormality_segments(test: CommonTest) -> int | None:
    """A case takes seven calls, so a test whose baselines' scores are not shipped uses fewer."""
    return None if test._is_default else 24


def example_condition(test: CommonTest) -> tuple[str, float]:
    kind = "mix" if "mix" in test._kinds else test._kinds[0]
    return kind, sorted(test._levels)[len(test._levels) // 2]


def delay_ms(inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> float:
    """How far the outputs lag clean inputs at 360 Hz, or 0 unless they all plainly do."""
    delays = []
    for pair in zip(outputs, inputs, strict=True):
        output, clean = (each - each.mean() for each in pair)
        lags, products = correlation_lags(len(output), len(clean)), correlate(output, clean)
        best = np.where(np.abs(lags) <= FS / 2, products, 0).argmax()
        resembles = products[best] > 0.5 * np.linalg.norm(output) * np.linalg.norm(clean)
        delays.append(1000 * lags[best] / FS if resembles else 0)
    return min(delays, key=abs)


def score(method: Any, test: CommonTest, label: str | None = None) -> Result:
    """With a ``label``, a terminal shows the progress."""
    function, conditions = as_method(method), abnormality_conditions(test)
    segments = len(evenly_spaced(test._segments, abnormality_segments(test)))
    calls = len(test._segments) * len(test._conditions) + 7 * segments * len(conditions)
    with tqdm(desc=label, total=calls, leave=False, disable=None if label else True) as progress:

        def counted(signal: np.ndarray, fs: float) -> np.ndarray:
            progress.update()
            return function(signal, fs)

        scores = test.score(counted, detect_beats=True)
        findings = test.findings(counted, stretches=segments, conditions=conditions)
    example = run_case(function, test.example(*example_condition(test))[1], FS, "the example")
    clean = [segment.clean for segment in evenly_spaced(test._segments, 3)]
    outputs = [run_case(function, each, FS, "a segment without noise") for each in clean]
    return Result(scores, findings, example, delay_ms(clean, outputs))
