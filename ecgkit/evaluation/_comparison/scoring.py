"""Scores methods on a common test, unless the same scores are stored already.

Stored scores are reused if the cases are the same, the method's source file is the same, and the
method still gives the same output and scores on a few cases. The last catches changes elsewhere,
such as in a module or a weights file that the method loads.
"""

import gzip
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from io import StringIO
from itertools import product
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ecgkit import baselines
from ecgkit._denoise.pipeline import Method
from ecgkit._utils import atomic
from ecgkit.baselines import _catalog
from ecgkit.evaluation._benchmarks.checks import run_case
from ecgkit.evaluation._benchmarks.common import CommonTest, case_scores, describe_case
from ecgkit.evaluation._cases.segments import FS, evenly_spaced
from ecgkit.evaluation._comparison.statistics import LIGHT_DB

FORMAT_VERSION = 1
DEFAULT_SCORES = _catalog.FOLDER / "scores"
INPUT = "noisy input"
_SPOT_CHECKS = 6
# The findings test calls a method seven times a case. On a test whose baselines' scores are not
# stored it therefore uses fewer segments.
FINDINGS_SEGMENTS = 24


class Scored(NamedTuple):
    scores: pd.DataFrame
    findings: pd.DataFrame


class Entrant(NamedTuple):
    """A method. ``source`` is a digest of the file that defines it, if there is one."""

    method: Method
    source: str = ""


def _unchanged(signal: np.ndarray, fs: float) -> np.ndarray:
    return signal


def baseline_entrants(names: list[str]) -> dict[str, Entrant]:
    loaded = [*map(baselines.load, names)]
    return {each.name: Entrant(each) for each in loaded} | {INPUT: Entrant(_unchanged)}


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _sketch(signal: np.ndarray) -> list[float]:
    """Two numbers that almost any change moves, and that rounding hardly does."""
    weights = np.sin(np.arange(len(signal)) ** 1.5 / 300)
    return [float(signal.std()), float(signal @ weights / np.sqrt(len(signal)))]


@dataclass(frozen=True)
class Scorer:
    """Scores methods on ``test``, and stores each one's tables in ``folder``."""

    test: CommonTest
    folder: Path
    findings_segments: int | None = None

    @property
    def _findings_conditions(self) -> list[tuple[str, float]]:
        kinds, heavy = self.test._kinds, min(float(np.median(self.test._levels)), LIGHT_DB - 1)
        # To save time, the mix stands for all the noises if it is among them.
        return [
            *product(kinds, [LIGHT_DB]),
            *product(["mix"] if "mix" in kinds else kinds, [heavy]),
        ]

    def _key(self, entrant: Entrant, cases: list) -> dict:
        checked = evenly_spaced([case for case in cases if case[1] != "none"], _SPOT_CHECKS)
        outputs = [run_case(entrant.method, c[3], FS, describe_case(*c[:3])) for c in checked]
        labels = repr([(*case[1:3], case[0].record, case[0].lead, case[0].start) for case in cases])
        beats = sum(len(case[0].beats) for case in cases if case[0].beats is not None)
        inputs = np.mean([_sketch(case[3]) for case in cases], axis=0).tolist()
        cases_key = [hashlib.sha256(labels.encode()).hexdigest(), beats, self.test._seed]
        return {
            "format_version": FORMAT_VERSION,
            "exact": [*cases_key, self.findings_segments, entrant.source],
            "close": [inputs, *map(_sketch, outputs)],
            "spot_scores": [
                case_scores(case[0], case[2], output)
                for case, output in zip(checked, outputs, strict=True)
            ],
        }

    def _file(self, folder: Path, name: str) -> Path:
        plain = re.sub(r"[^a-z0-9_]+", "-", name)
        suffix = "" if plain == name else "-" + hashlib.sha256(name.encode()).hexdigest()[:6]
        return folder / f"{plain}{suffix}.json.gz"

    def _stored(self, name: str, key: dict) -> Scored | None:
        for folder in (self.folder, DEFAULT_SCORES):
            try:
                stored = json.loads(gzip.decompress(self._file(folder, name).read_bytes()))
            except (OSError, ValueError, EOFError):  # Absent or damaged: it is scored again.
                continue
            if all(stored.get(name) == key[name] for name in ("format_version", "exact")):
                then, now = np.array(stored["close"]), np.array(key["close"])
                spots = stored["spot_scores"], key["spot_scores"]
                same_scores = np.allclose(spots[0], spots[1], atol=0.01, equal_nan=True)
                if same_scores and (np.abs(then - now) <= 2e-4 * then[:, :1]).all():
                    return _parsed(stored)
        return None

    def _score(self, name: str, method: Method, key: dict, show: bool) -> Scored:
        segments = len(evenly_spaced(self.test._segments, self.findings_segments))
        calls = len(self.test._segments) * len(self.test._conditions)
        calls += 7 * segments * len(self._findings_conditions)
        with tqdm(desc=name, total=calls, leave=False, disable=None if show else True) as progress:

            def counted(signal: np.ndarray, fs: float) -> np.ndarray:
                progress.update()
                return method(signal, fs)

            scores = self.test.score(counted, detect_beats=True)
            findings = self.test.findings(
                counted, stretches=self.findings_segments, conditions=self._findings_conditions
            )
        findings["kept"] = findings.kept.astype(float).round(1)
        tables = {"scores": scores, "findings": findings}
        stored = key | {k: t.to_csv(index=False, float_format="%.5g") for k, t in tables.items()}
        with atomic.replacing(self._file(self.folder, name)) as draft:
            draft.write_bytes(gzip.compress(json.dumps(stored).encode(), mtime=0))
        return _parsed(stored)

    def run(
        self, entrants: Mapping[str, Entrant], jobs: int = 1
    ) -> Iterator[tuple[str, Scored | Exception, bool]]:
        """Each method's name, its tables or its error, and whether they were stored already.

        With ``jobs`` other than 1 the methods run in other processes, and so must be picklable.
        """
        cases, waiting = [*self.test._cases()], {}
        for name, entrant in entrants.items():
            try:
                key = self._key(entrant, cases)
            except Exception as error:
                yield name, error, False
                continue
            if stored := self._stored(name, key):
                yield name, stored, True
            else:
                waiting[name] = key
        jobs = 1 if len(waiting) < 2 else jobs
        attempt = joblib.delayed(self._attempt)
        calls = [
            attempt(name, entrants[name].method, key, jobs == 1) for name, key in waiting.items()
        ]
        yield from joblib.Parallel(jobs, batch_size=1, return_as="generator_unordered")(calls)

    def _attempt(
        self, name: str, method: Method, key: dict, show: bool
    ) -> tuple[str, Scored | Exception, bool]:
        try:
            return name, self._score(name, method, key, show), False
        except Exception as error:
            return name, error, False


def _parsed(stored: dict) -> Scored:
    names = dict.fromkeys(["patient", "record", "noise"], str)
    return Scored(*(pd.read_csv(StringIO(stored[part]), dtype=names) for part in Scored._fields))


def store_default_scores() -> None:
    """Score the baselines on the default test, for the package to ship."""
    scorer = Scorer(CommonTest(), DEFAULT_SCORES)
    for name, result, was_stored in scorer.run(baseline_entrants(baselines.names()), jobs=-1):
        if isinstance(result, Exception):
            raise result
        print(
            f"{name}: {result.scores.gain.mean():.2f} dB" + " (unchanged)" * was_stored, flush=True
        )
