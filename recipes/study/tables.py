"""The Markdown tables that the results page and the manual make from the result files."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from ecgkit.results import _verdicts

_OURS = ["ecgkit.denoise", "U-Net as a baseline"]
_HEADLINE = ["ecgkit.denoise", "Wavelet", "Butterworth 0.5-40 Hz", "NeuroKit2", "Noisy input"]
_FACTS = ["patients", "seeds", "steps", "parameters"]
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


def board(paper: Path) -> pd.DataFrame:
    return pd.read_csv(paper / "06_leaderboard/leaderboard.csv", index_col="method")


def _indexed(heading: str, columns: dict[str, pd.Series]) -> str:
    return markdown(pd.DataFrame(columns).rename_axis(heading).reset_index())


def _ranking(rows: pd.DataFrame) -> dict[str, pd.Series]:
    interval = " (" + _fixed(rows.gain_low) + " to " + _fixed(rows.gain_high) + ")"
    return {
        "SNR gain, dB": _fixed(rows.gain) + interval,
        "Kept in the worst light noise, %": _fixed(rows.kept_light, 0),
        "Kept in the worst heavy noise, %": _fixed(rows.kept_heavy, 0),
    }


def headline(paper: Path, with_networks: bool = False) -> str:
    """The main rows, with the best of the papers' networks or with all networks."""
    rows = board(paper)
    networks = rows.index[rows.steps.notna()]
    shown = networks if with_networks else networks.drop(_OURS)[:1]
    return _indexed("Method", _ranking(rows[rows.index.isin([*_HEADLINE, *shown])]))


def leaderboard(paper: Path) -> dict[str, str]:
    """The tables of the leaderboard's own page."""
    rows = board(paper)
    gains = {name.capitalize(): _fixed(rows[f"gain_in_{kind}"]) for kind, name in _NOISES.items()}
    facts = {each.title(): _fixed(rows[each], 0) for each in _FACTS}
    spread = _fixed(rows.worst_seed_gain) + " to " + _fixed(rows.best_seed_gain)
    facts["Seeds' gains, dB"] = spread.where(rows.seeds > 1, "")
    facts["Time, ms"] = _fixed(1000 * rows.seconds)
    return {
        "scores": _indexed("Method", _ranking(rows) | gains),
        "facts": _indexed("Method", facts),
    }


def _clinical(paper: Path, name: str, *index: str) -> pd.DataFrame:
    return pd.read_csv(paper / f"08_clinical_fidelity/{name}.csv", index_col=[*index])


def _abnormalities(paper: Path) -> str:
    table = _clinical(paper, "findings", "method", "finding").loc["U-Net"]
    columns = {"No noise": _fixed(table["no noise"], 0)}
    for level in ("18 dB", "6 dB"):
        noises = table.filter(like=f", {level}")
        worst = noises.idxmin(axis=1).str.removesuffix(f", {level}")
        columns[level] = _fixed(noises.min(axis=1), 0) + " (" + worst + ")"
    return _indexed("Kept, %", columns)


def _lost_waves(paper: Path) -> str:
    table = _clinical(paper, "lost_waves", "case")
    columns = {"Patients": _fixed(table.patients, 0), "Lost, %": _fixed(table.halved)}
    columns["Lost and rated good, %"] = _fixed(table.halved_and_good, 2)
    columns["Lost, % of those rated good"] = _fixed(table.halved_of_good, 2)
    return _indexed("Waves", columns)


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
    return _indexed("Method", columns)


def _speed(paper: Path) -> str:
    table = pd.read_csv(paper / "bench.csv")
    values = table.value.map("{:g}".format)
    return markdown(pd.DataFrame({"Measure": table.measure, "Value": values}))


BLOCKS: dict[str, Callable[[Path], str]] = {
    "headline": headline,
    "worst_rating": _worst_rating,
    "abnormalities": _abnormalities,
    "lost_waves": _lost_waves,
    "recorded": _recorded,
    "speed": _speed,
}
