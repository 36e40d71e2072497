"""The Markdown tables that the results page and the manual make from the result files."""

from pathlib import Path

import numpy as np
import pandas as pd

from ecgkit._utils.markdown import markdown
from ecgkit.results import _verdicts

_HEADLINE = ["ecgkit.denoise", "Nonyelu UBLSTM", "Wavelet", "Butterworth 0.5-40 Hz", "NeuroKit2"]
_OWN = "ecgkit: "  # How release 0.1 marked our own targets among the claims.


def _fixed(values: pd.Series, decimals: int = 1) -> pd.Series:
    return values.map(
        lambda v: (
            "" if np.isnan(v) else "∞" if np.isinf(v) else f"{round(v, decimals) + 0:,.{decimals}f}"
        )
    )


def claims(folder: Path) -> pd.DataFrame:
    """A run's claims and targets, from a file of any release."""
    table = pd.read_csv(folder / "claims.csv", dtype=str, keep_default_na=False)
    own = table.claim.str.startswith(_OWN)
    outcomes = {_verdicts.REPRODUCED: _verdicts.MET, _verdicts.NOT_REPRODUCED: _verdicts.MISSED}
    table.loc[own, "verdict"] = table.verdict[own].replace(outcomes)
    table["claim"] = [text[0].upper() + text[1:] for text in table.claim.str.removeprefix(_OWN)]
    table["is_target"] = table.verdict.isin(outcomes.values())
    return table


def _ranking(board: pd.DataFrame) -> str:
    interval = " (" + _fixed(board.gain_low) + " to " + _fixed(board.gain_high) + ")"
    columns = {"Method": board.method, "SNR gain, dB": _fixed(board.gain) + interval}
    for noise in ("light", "heavy"):
        if f"kept_{noise}" in board:
            columns[f"Abnormality kept in {noise} noise, %"] = _fixed(board[f"kept_{noise}"], 0)
    return markdown(pd.DataFrame(columns))


def _board(paper: Path) -> pd.DataFrame:
    return pd.read_csv(paper / "06_leaderboard/leaderboard.csv")


def leaderboard(paper: Path) -> str:
    return _ranking(_board(paper))


def _clinical(paper: Path, name: str, *index: str) -> pd.DataFrame:
    return pd.read_csv(paper / f"08_clinical_fidelity/{name}.csv", index_col=[*index])


def _headline(paper: Path) -> str:
    board = _board(paper)
    return _ranking(board[board.method.isin([*_HEADLINE, "Noisy input"])])


def _audit(paper: Path) -> str:
    table = _clinical(paper, "audit", "method", "diagnosis").loc["U-Net"]
    columns = {"Patients": table.patients, "Segments": table.leads}
    columns["Removed, %: median"] = _fixed(table.median_removed, 0)
    columns["95th percentile"] = _fixed(table.p95_removed, 0)
    columns["Most"] = _fixed(table.most_removed, 0)
    return markdown(pd.DataFrame(columns).rename_axis("Diagnosis").reset_index())


def _neighbours(paper: Path) -> str:
    extra = _clinical(paper, "two_leads", "beside").over_alone.drop("none")
    columns = {"Cleaned beside": extra.index, "Gain over cleaning it alone, dB": _fixed(extra)}
    return markdown(pd.DataFrame(columns))


def _shared_findings(paper: Path) -> str:
    titles = {
        "both": "In both leads",
        "clean lead": "Only in the clean lead",
        "noisy lead": "Only in the noisy lead",
        "one of two clean leads": "Only in one of two clean leads",
        "most copied": "Copied into the other lead",
    }
    table = _clinical(paper, "two_lead_findings", "finding")[[*titles]].rename(columns=titles)
    return markdown(table.apply(_fixed, decimals=0).rename_axis("Finding").reset_index())


def _atrial_waves(paper: Path) -> str:
    table = _clinical(paper, "atrial_waves", "cleaned")
    titles = {"count": "Patients", "50%": "Kept, %: median", "5%": "5th percentile", "min": "Least"}
    cells = table[[*titles]].rename(columns=titles).apply(_fixed, decimals=0)
    return markdown(cells.rename_axis("V1 is cleaned").reset_index())


def _fidelity(paper: Path) -> str:
    measures = [
        ("r_peaks", "sensitivity", "R peaks found, %", 1),
        ("r_peaks", "precision", "Found peaks that are real, %", 1),
        ("waves", "qrs_percent", "QRS amplitude error, p95, %", 1),
        ("waves", "st_uv", "ST level error, p95, µV", 0),
        ("waves", "p_uv", "P amplitude error, p95, µV", 0),
        ("waves", "t_uv", "T amplitude error, p95, µV", 0),
        ("st_shift", "every_beat", "ST shift in every beat: median kept, %", 0),
        ("st_shift", "three_beats", "ST shift in three beats: median kept, %", 0),
        ("ventricular_beats", "kept", "Ventricular beats within 20 % of their amplitude, %", 1),
        ("pauses", "broken", "Pauses in which a beat is detected, %", 0),
        ("rhythm", "p_added_p95_uv", "P amplitude added in AF, p95, µV", 0),
        ("rhythm", "f1", "Rhythm classifier's F1", 2),
    ]
    rows = []
    for file, column, title, decimals in measures:
        table = _clinical(paper, file, "method", "level")
        ours, filtered = (
            _fixed(table[column][method], decimals) for method in ("U-Net", "Band-pass")
        )
        rows.append({"Measure": title, **(ours + " (" + filtered + ")")})
    return markdown(pd.DataFrame(rows))


def _findings(paper: Path) -> str:
    table = _clinical(paper, "findings", "method", "finding")
    cells = table.loc["U-Net"].apply(_fixed, decimals=0)
    return markdown(cells.rename_axis("Kept, %").reset_index())


def _recorded(paper: Path) -> str:
    episodes, beats, motion = (
        _clinical(paper, name, "method") for name in ("arrhythmias", "real_noise", "motion")
    )
    columns = {
        "Halved, %": _fixed(episodes.halved),
        f"Detection errors in {beats.beats.max():,} beats": beats.errors,
        **{f"SNR gain, {kind}, dB": _fixed(motion[kind]) for kind in motion},
    }
    return markdown(pd.DataFrame(columns).rename_axis("Method").reset_index())


def _speed(paper: Path) -> str:
    table = pd.read_csv(paper / "bench.csv")
    return markdown(
        pd.DataFrame({"Measure": table.measure, "Value": table.value.map("{:g}".format)})
    )


BLOCKS = {
    "headline": _headline,
    "findings": _findings,
    "audit": _audit,
    "neighbours": _neighbours,
    "shared_findings": _shared_findings,
    "atrial_waves": _atrial_waves,
    "recorded": _recorded,
    "fidelity": _fidelity,
    "speed": _speed,
}
