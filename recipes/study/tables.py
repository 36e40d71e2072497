"""The Markdown tables that the results page and the manual make from the result files."""

import re
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ecgkit.results import _verdicts

_HEADLINE = ["ecgkit.denoise", "Nonyelu UBLSTM", "Wavelet", "Butterworth 0.5-40 Hz", "NeuroKit2"]
_NOISES = {"bw": "wander", "ma": "muscle", "em": "electrode motion", "white": "white", "mix": "mix"}


def markdown(table: pd.DataFrame) -> str:
    text = table.to_markdown(index=False, tablefmt="github", disable_numparse=True)
    # Without padding, a change to one cell changes one line.
    return re.sub(r"-{4,}", "---", re.sub(r" {2,}", " ", text))


def _fixed(values: pd.Series, decimals: int = 1) -> pd.Series:
    def text(value: float) -> str:
        return "" if np.isnan(value) else f"{round(value, decimals) + 0:,.{decimals}f}"

    return values.map(text).replace("inf", "∞")


def claims(folder: Path) -> pd.DataFrame:
    """A run's claims and targets."""
    table = pd.read_csv(folder / "claims.csv", dtype=str, keep_default_na=False)
    table["claim"] = [text[0].upper() + text[1:] for text in table.claim]
    table["is_target"] = table.verdict.isin([_verdicts.MET, _verdicts.MISSED])
    return table


def leaderboard(paper: Path, only: Collection[str] = ()) -> str:
    board = pd.read_csv(paper / "06_leaderboard/leaderboard.csv")
    board = board[board.method.isin(only)] if only else board
    interval = " (" + _fixed(board.gain_low) + " to " + _fixed(board.gain_high) + ")"
    columns = {
        "Method": board.method,
        "SNR gain, dB": _fixed(board.gain) + interval,
        "Kept in the worst light noise, %": _fixed(board.kept_light, 0),
        "Kept in the worst heavy noise, %": _fixed(board.kept_heavy, 0),
    }
    return markdown(pd.DataFrame(columns))


def _clinical(paper: Path, name: str, *index: str) -> pd.DataFrame:
    return pd.read_csv(paper / f"08_clinical_fidelity/{name}.csv", index_col=[*index])


def _abnormalities(paper: Path) -> str:
    table = _clinical(paper, "findings", "method", "finding").loc["U-Net"]
    columns = {"No noise": _fixed(table["no noise"], 0)}
    for level in ("18 dB", "6 dB"):
        noises = table.filter(like=f", {level}")
        worst = noises.idxmin(axis=1).str.removesuffix(f", {level}")
        columns[level] = _fixed(noises.min(axis=1), 0) + " (" + worst + ")"
    return markdown(pd.DataFrame(columns).rename_axis("Kept, %").reset_index())


def _lost_waves(paper: Path) -> str:
    table = _clinical(paper, "lost_waves", "case")
    columns = {"Patients": _fixed(table.patients, 0), "Lost, %": _fixed(table.halved)}
    columns["Lost and rated good, %"] = _fixed(table.halved_and_good, 2)
    columns["Lost, % of those rated good"] = _fixed(table.halved_of_good, 2)
    return markdown(pd.DataFrame(columns).rename_axis("Waves").reset_index())


def _worst_rating(paper: Path) -> str:
    table = _clinical(paper, "lone_p_waves", "noise", "level")
    lost = table.halved
    all_lost, misrated = (round(each @ table.waves / 100) for each in (lost, table.halved_and_good))
    kind, level = lost.idxmax()
    where = f"{_NOISES[kind]} noise at {level:g} dB"
    return (
        f"In the worst case, {where}, {lost.max():.0f} % of single P waves lose half their "
        f"amplitude. Over all noises from 6 to 24 dB, {all_lost} of {table.waves.sum():,.0f} do, "
        f"and {misrated} of those are rated good."
    )


def _recorded(paper: Path) -> str:
    episodes, beats, motion = (
        _clinical(paper, name, "method") for name in ("arrhythmias", "real_noise", "motion")
    )
    columns = {
        "Least kept, %": _fixed(episodes.least_kept, 0),
        f"Detection errors in {beats.beats.max():,} beats": beats.errors,
        **{f"SNR gain, {kind}, dB": _fixed(motion[kind]) for kind in ("steps", "squats")},
    }
    return markdown(pd.DataFrame(columns).rename_axis("Method").reset_index())


def _speed(paper: Path) -> str:
    table = pd.read_csv(paper / "bench.csv")
    values = table.value.map("{:g}".format)
    return markdown(pd.DataFrame({"Measure": table.measure, "Value": values}))


BLOCKS: dict[str, Callable[[Path], str]] = {
    "headline": partial(leaderboard, only=[*_HEADLINE, "Noisy input"]),
    "worst_rating": _worst_rating,
    "abnormalities": _abnormalities,
    "lost_waves": _lost_waves,
    "recorded": _recorded,
    "speed": _speed,
}
