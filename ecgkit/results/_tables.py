"""The Markdown tables that the results page and the manual make from the result files."""

from pathlib import Path

import numpy as np
import pandas as pd

from ecgkit.results import _verdicts

_SHIPPED, _FILTER = "U-Net (shipped)", "Butterworth 0.5-40 Hz"
_EARLIER = "Release 0.1's network"
_OWN = "ecgkit: "  # How release 0.1 marked our own targets among the claims.
_BENCHMARK_ROWS = {
    "unet": "A separate U-Net, with augmentation and inputs made for this benchmark",
    "unet_published_terms": "The same layers, trained on the published methods' terms",
    "shipped": "The shipped network, not trained for it",
}


def markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.fillna("").to_numpy().tolist()]
    return "\n".join("| " + " | ".join(str(cell) for cell in row) + " |" for row in rows)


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


def targets(table: pd.DataFrame) -> str:
    own = table[table.is_target]
    met = own.verdict.map({_verdicts.MET: "yes", _verdicts.MISSED: "**no**"})
    return markdown(pd.DataFrame({"Target": own.claim, "Measured": own.ours, "Met": met}))


def _ranking(board: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that the leaderboard and the README's headline share."""
    interval = " [" + _fixed(board.low) + ", " + _fixed(board.high) + "]"
    columns = {"Method": board.method, "Mean SNR gain, dB": _fixed(board.gain) + interval}
    if "learned" not in board:  # Release 0.1's file.
        return columns | {"No noise: SNR, dB": _fixed(board.no_noise_snr)}
    for where, title in {"light": "light noise", "mix": "mix at 6 dB"}.items():
        kept = board[f"least_kept_{where}"]
        named = (" (" + board[f"finding_{where}"] + ")").where(kept < 99.5, "")
        columns[f"Least-kept finding, {title}"] = _fixed(kept, 0) + " %" + named
    return columns | {"No noise: SNR above 2 Hz, dB": _fixed(board.no_noise_snr_above_2_hz)}


def leaderboard(paper: Path) -> str:
    board = pd.read_csv(paper / "06_leaderboard/leaderboard.csv")
    table = pd.DataFrame(
        {
            **_ranking(board),
            **{kind: _fixed(board[kind]) for kind in ("bw", "ma", "em", "white", "mix")},
            "Parameters": _fixed(board.parameters, 0),
            "Times real time": _fixed(board.times_real_time.round(-1), 0),
        }
    )
    if "learned" in board:
        unranked = ": *has not learned, going by the validation patients; not ranked*"
        table["Method"] += board.learned.map({True: "", False: unranked})
        counts = _fixed(board.stretches, 0) + " / " + _fixed(board.findings_stretches, 0)
        table["Stretches: SNR / findings"] = counts
    return markdown(table)


def _headline(paper: Path) -> str:
    board = pd.read_csv(paper / "06_leaderboard/leaderboard.csv")
    shown = board[board.method.isin([_SHIPPED, _FILTER, "NeuroKit2 ecg_clean"])]
    return markdown(pd.DataFrame(_ranking(shown)))


def _benchmark(paper: Path) -> str:
    folder = paper / "07_qt_benchmark"
    ours = pd.read_csv(folder / "scores_in_detail.csv", index_col=["method", "score"])
    theirs = pd.read_csv(folder / "published.csv", index_col="method").loc["MECG-E"]
    titles = {"ssd": "SSD", "mad": "MAD", "prd": "PRD, %", "cosine": "Cosine"}
    rows = []
    for method, name in _BENCHMARK_ROWS.items():
        row = {"Method": name, "SSD": "*not yet run*"}
        if (method, "ssd") in ours.index:
            scores = ours.loc[method]
            row |= {title: f"{scores['mean'][score]:.3f}" for score, title in titles.items()}
            row["SSD"] += f" [{scores.low['ssd']:.2f}, {scores.high['ssd']:.2f}]"
        rows.append(row)
    published = {title: f"{theirs[score]:.3f}" for score, title in titles.items()}
    rows.append({"Method": "MECG-E, as published"} | published)
    return markdown(pd.DataFrame(rows, columns=["Method", *titles.values()]))


def _targets(paper: Path) -> str:
    names = ("06_leaderboard", "08_clinical_fidelity")
    return targets(pd.concat([claims(paper / name) for name in names], ignore_index=True))


def _fidelity(paper: Path) -> str:
    measures = [
        ("r_peaks", "sensitivity", "R peaks found, %", 1),
        ("r_peaks", "precision", "Found peaks that are real, %", 1),
        ("waves", "qrs_percent", "QRS height error, p95, %", 1),
        ("waves", "st_uv", "ST level error, p95, µV", 0),
        ("waves", "p_uv", "P height error, p95, µV", 0),
        ("waves", "t_uv", "T height error, p95, µV", 0),
        ("st_shift", "every_beat", "ST shift in every beat: median kept, %", 0),
        ("st_shift", "three_beats", "ST shift in three beats: median kept, %", 0),
        ("ventricular_beats", "kept", "Ventricular beats within 20 % of their height, %", 1),
        ("pauses", "broken", "Pauses in which a beat is detected, %", 0),
        ("rhythm", "p_added_p95_uv", "P height added in AF, p95, µV", 0),
        ("rhythm", "f1", "Rhythm classifier's F1", 2),
    ]
    rows = []
    for file, column, title, decimals in measures:
        table = pd.read_csv(
            paper / f"08_clinical_fidelity/{file}.csv", index_col=["method", "level"]
        )
        ours, filtered = (
            _fixed(table[column][method], decimals) for method in ("U-Net", "Band-pass")
        )
        rows.append({"U-Net (band-pass)": title, **(ours + " (" + filtered + ")")})
    return markdown(pd.DataFrame(rows))


def _findings(paper: Path) -> str:
    table = pd.read_csv(
        paper / "08_clinical_fidelity/findings.csv", index_col=["method", "finding"]
    )
    cells = table.loc["U-Net"].apply(_fixed, decimals=0)
    title = "Kept, %"
    if _EARLIER in table.index:
        cells += " (" + table.loc[_EARLIER].apply(_fixed, decimals=0) + ")"
        title += " (release 0.1)"
    return markdown(cells.rename_axis(title).reset_index())


def _recorded(paper: Path) -> str:
    episodes, beats, motion = (
        pd.read_csv(paper / f"08_clinical_fidelity/{name}.csv", index_col="method")
        for name in ("arrhythmias", "real_noise", "motion")
    )
    columns = {
        "Fibrillation, flutter, tachycardia: 10 s that lose half, %": _fixed(episodes.halved),
        f"Missed and false beats, of {beats.beats.max():,} in real noise": beats.errors,
        **{f"Drawn {kind}: gain, dB": _fixed(motion[kind]) for kind in motion},
    }
    return markdown(pd.DataFrame(columns).rename_axis("Method").reset_index())


def _speed(paper: Path) -> str:
    table = pd.read_csv(paper / "bench.csv")
    table["value"] = table.value.map("{:g}".format)
    return markdown(table.rename(columns=str.capitalize))


BLOCKS = {
    "headline": _headline,
    "benchmark": _benchmark,
    "targets": _targets,
    "findings": _findings,
    "recorded": _recorded,
    "fidelity": _fidelity,
    "speed": _speed,
}
