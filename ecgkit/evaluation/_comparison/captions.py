"""The captions of a comparison's tables, which must make sense in somebody's paper."""

from collections.abc import Collection

from ecgkit import baselines
from ecgkit.evaluation._benchmarks.common import CommonTest
from ecgkit.evaluation._comparison.scoring import Scored
from ecgkit.evaluation._comparison.statistics import LIGHT_DB

_NOISES = {
    "bw": "recorded baseline wander",
    "ma": "recorded muscle artefact",
    "em": "recorded electrode motion",
    "white": "white noise",
    "mix": "a mix of recorded noises and powerline interference",
}


def _cases(test: CommonTest, data: str) -> str:
    patients = len({segment.patient for segment in test._segments})
    noises = ", ".join(_NOISES.get(kind, kind) for kind in test._kinds)
    levels = ", ".join(f"{level:g}" for level in test._levels)
    return (
        f"Means over {patients} patients of {data}, with 95 % confidence intervals. Each of "
        f"{len(test._segments)} ECG segments gets each noise ({noises}) at each input SNR "
        f"({levels} dB)."
    )


def _findings(scored: Scored) -> str:
    if not len(scored.findings):
        return ""
    heavy = scored.findings[scored.findings.level < LIGHT_DB]
    kinds = "the mix" if set(heavy.noise) == {"mix"} else "the worst of the noises"
    return (
        "Six small simulated abnormalities are added too, and the table gives the percentage of "
        "the amplitude that remains of the least preserved one. Light noise is the worst of the "
        f"noises at {LIGHT_DB} dB, and heavy noise is {kinds} at {heavy.level.iloc[0]:g} dB."
    )


def _r_peaks(scored: Scored) -> str:
    labelled = scored.scores[scored.scores.beats > 0]
    if not len(labelled):
        return ""
    return (
        f"R peaks are detected at {labelled.level.iloc[0]:g} dB, in the "
        f"{labelled.patient.nunique()} patients with beat labels."
    )


def _training(names: Collection[str]) -> str:
    sentences = []
    if any("steps" in baselines.load(name).settings for name in names):
        sentences.append("The baseline networks were retrained, all with the same data and budget.")
    if "ecgkit" in names:
        sentences.append(
            "ecgkit.denoise was trained for longer on more data, and to keep abnormalities "
            "similar to these."
        )
    return " ".join(sentences)


def of_scores(test: CommonTest, scored: Scored, data: str, names: Collection[str]) -> str:
    """``scored`` is any one method's tables, and ``names`` are the baselines that were scored."""
    parts = _cases(test, data), _findings(scored), _r_peaks(scored), _training(names)
    return " ".join([*filter(None, parts), *test._references.remarks])


def of_tests(name: str) -> str:
    return (
        f"How much more {name} gains than each other method, with 95 % confidence intervals. "
        "The p values are of paired t tests over patients, with Holm's correction."
    )
