"""The baselines' scores: shipped for the default test, and cached for any other.

A user's method is never cached, because nothing can tell what it depends on.
"""

import gzip
import hashlib
import json
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from io import StringIO
from itertools import product
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from ecgkit import baselines
from ecgkit._code import source
from ecgkit._denoise.pipeline import Method
from ecgkit._utils import atomic
from ecgkit.baselines import _catalog
from ecgkit.evaluation._benchmarks.common import CommonTest
from ecgkit.evaluation._comparison import scoring
from ecgkit.evaluation._comparison.scoring import INPUT, Result

FORMAT_VERSION = 2
SHIPPED = _catalog.FOLDER / "scores"
PACKAGE = Path(__file__).parents[2]
# What turns a case into a score. The code that makes the cases counts through their values.
_CODE = """
baselines/*.py filters.py metrics.py _utils/resample.py _utils/checks.py datasets/_quiet.py
_denoise/inputs.py _denoise/windows.py evaluation/_benchmarks/common.py
evaluation/_benchmarks/checks.py evaluation/_cases/findings.py evaluation/_cases/segments.py
evaluation/_metrics/r_peaks.py evaluation/_metrics/preservation.py evaluation/_comparison/scoring.py
""".split()
_DENOISER = [f"_denoise/**/*.{kind}" for kind in ("py", "onnx", "json")]
_LIBRARIES = ("numpy", "scipy", "onnxruntime", "wfdb", "pywavelets", "emd-signal")


def method(name: str) -> Method:
    return scoring.unchanged if name == INPUT else baselines.load(name)


def files_of(name: str) -> list[Path]:
    """The code and the weights that a baseline's scores depend on."""
    patterns = [*_CODE, *(_DENOISER if name == "ecgkit" else [f"baselines/stored/{name}.onnx"])]
    return sorted({file for pattern in patterns for file in PACKAGE.glob(pattern)})


def code_digest(name: str) -> str:
    files = sorted(map(source.of_file, files_of(name)))
    return source.hashed(json.dumps([name, files, _catalog.stored_settings().get(name)]))


def cases_digest(test: CommonTest) -> str:
    """Covers every input and beat label. Inputs count to 1 µV, so that all machines agree."""
    conditions = [*test._conditions, *scoring.abnormality_conditions(test)]
    found = hashlib.sha256(json.dumps([int(test._seed), test._is_default]).encode())
    for segment, (kind, level) in product(test._segments, conditions):
        beats = [] if segment.beats is None else segment.beats.tolist()
        place = [segment.patient, segment.record, segment.lead, int(segment.start)]
        found.update(json.dumps([*place, kind, level, beats]).encode())
        noisy = test._noises.add_to(segment, kind, level, test._seed)
        found.update(np.rint(1000 * noisy).astype("<i8").tobytes())
    return found.hexdigest()


def file_in(folder: Path, name: str) -> Path:
    return folder / f"{name.replace(' ', '_')}.json.gz"


def read(file: Path) -> tuple[dict[str, str], Result] | None:
    """A file's key and tables, unless it is absent, damaged or of another format."""
    try:
        stored = json.loads(gzip.decompress(file.read_bytes()))
        if stored["format_version"] != FORMAT_VERSION:
            return None
        names = dict.fromkeys(["patient", "record", "noise"], str)
        scores, findings = (
            pd.read_csv(StringIO(stored[part]), dtype=names, keep_default_na=False, na_values=[""])
            for part in ("scores", "findings")
        )
    except Exception:  # Damage shows as an error of the file system, zlib, JSON or pandas.
        return None
    return stored["key"], Result(scores, findings)


def write(file: Path, key: dict[str, str], result: Result) -> None:
    tables = {"scores": result.scores, "findings": result.findings.round({"kept": 1})}
    stored = {part: each.to_csv(index=False, float_format="%.5g") for part, each in tables.items()}
    text = json.dumps({"format_version": FORMAT_VERSION, "key": key, **stored})
    with atomic.replacing(file) as draft:
        draft.write_bytes(gzip.compress(text.encode(), mtime=0))


def _attempt(name: str, test: CommonTest, show: bool) -> tuple[str, Result | Exception]:
    try:
        return name, scoring.score(method(name), test, name if show else None)
    except Exception as error:  # The other baselines are still compared.
        return name, error


def computed(
    names: Sequence[str], test: CommonTest, jobs: int
) -> Iterator[tuple[str, Result | Exception]]:
    """Each baseline's result or error, as soon as it is done."""
    jobs = 1 if len(names) < 2 else jobs
    calls = [joblib.delayed(_attempt)(name, test, jobs == 1) for name in names]
    return joblib.Parallel(jobs, batch_size=1, return_as="generator_unordered")(calls)


def results(
    names: Sequence[str], test: CommonTest, cache: Path | None, jobs: int
) -> Iterator[tuple[str, Result | Exception]]:
    """Each baseline's result or error. Only what is neither shipped nor cached is computed."""
    cases, libraries = cases_digest(test), " ".join(map(version, _LIBRARIES))
    waiting = {}
    for name in names:
        key = {"cases": cases, "code": code_digest(name)}
        # The shipped scores are a release's published ones, whichever libraries a user has.
        places = {SHIPPED: key, cache: key | {"libraries": libraries}}
        for folder, expected in places.items():
            if folder and (stored := read(file_in(folder, name))) and stored[0] == expected:
                yield name, stored[1]
                break
        else:
            waiting[name] = places[cache]
    for name, result in computed([*waiting], test, jobs):
        if cache and isinstance(result, Result):
            write(file_in(cache, name), waiting[name], result)
        yield name, result
