"""A comparison's tables as Markdown, LaTeX and CSV. Whatever a user named stays plain text."""

import re
import textwrap
from collections.abc import Collection, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from pylatexenc.latexencode import unicode_to_latex

from ecgkit._io.infer.names import spreadsheet_safe
from ecgkit.baselines._catalog import ENTRIES, sources
from ecgkit.evaluation._comparison.scoring import INPUT

_HEADING_WIDTH = 15
_CITATION = rf" \[@({'|'.join(sources())})\]"


class Table(NamedTuple):
    """``cells`` are text, with a row per method. In ``caption``, `` [@key]`` cites a source."""

    label: str
    cells: pd.DataFrame
    caption: str
    cited: Mapping[str, str] = {}  # The source of each row that is no baseline.


def title(name: str) -> str:
    return ENTRIES[name].title if name in ENTRIES else "Noisy input" if name == INPUT else name


def fixed(value: float, decimals: int) -> str:
    return "" if np.isnan(value) else f"{round(value, decimals) + 0:.{decimals}f}"


def with_interval(table: pd.DataFrame, column: str, decimals: int) -> pd.Series:
    mean, low, high = (
        table[column + end].apply(fixed, decimals=decimals) for end in ("", "_low", "_high")
    )
    return mean.mask(np.isfinite(table[f"{column}_low"]), mean + " (" + low + ", " + high + ")")


def csv(table: pd.DataFrame) -> str:
    texts = table.select_dtypes(exclude=["number", "bool"])
    escaped = cache(spreadsheet_safe)  # A few labels fill a hundred thousand rows.
    safe = {name: texts[name].map(escaped, na_action="ignore") for name in texts}
    table = table.assign(**safe).rename(columns=spreadsheet_safe)
    return table.to_csv(index=False, float_format="%.6g", lineterminator="\n")


def _markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", text).replace("\n", " ")
    return text.replace("&", "&amp;").replace("<", "&lt;")


def markdown(table: Table) -> str:
    cells = table.cells.rename(index=title).reset_index().map(_markdown_text)
    sides = ["left"] + ["right"] * table.cells.shape[1]
    grid = cells.rename(columns=_markdown_text).to_markdown(
        index=False, disable_numparse=True, colalign=sides
    )
    return f"{grid}\n\n{_markdown_text(re.sub(_CITATION, '', table.caption))}\n"


def _latex_text(text: str) -> str:
    escaped = unicode_to_latex(text, unknown_char_policy="unihex", unknown_char_warning=False)
    escaped = escaped.replace("|", r"\textbar{}").replace(r" \%", r"~\%")
    return re.sub(r"(?:^|(?<=[ (]))-(?=\d)", "$-$", escaped)


def _stacked(heading: str) -> str:
    wrapper = textwrap.TextWrapper(_HEADING_WIDTH, break_on_hyphens=False)
    lines = [line for part in heading.splitlines() for line in wrapper.wrap(part)]
    return r"\shortstack[r]{" + r"\\".join(f"{{{_latex_text(line)}}}" for line in lines) + "}"


def _with_small_interval(cell: str) -> str:
    return re.sub(r" (\(.*\))$", r" {\\scriptsize\1}", _latex_text(cell))


def latex(table: Table, own: Collection[str]) -> str:
    """A table that fits the page, with ``own`` methods in bold. It needs booktabs and graphicx."""
    cited = {name: entry.source for name, entry in ENTRIES.items()} | dict(table.cited)

    def row_name(name: str) -> str:
        shown = r"\textbf" * (name in own) + f"{{{_latex_text(title(name))}}}"
        return rf"{shown}~\cite{{{cited[name]}}}" if name in cited else shown

    cells = table.cells.map(_with_small_interval).rename(index=row_name).reset_index()
    styled = cells.style.hide().format_index(_stacked, axis="columns")
    grid = styled.to_latex(column_format="l" + "r" * table.cells.shape[1], hrules=True).strip()
    if table.cells.shape[1] > 4:
        grid = r"\setlength{\tabcolsep}{5pt}\resizebox{\linewidth}{!}{%" + f"\n{grid}}}"
    parts = re.split(_CITATION, table.caption)
    parts[::2] = map(_latex_text, parts[::2])
    parts[1::2] = (rf"~\cite{{{key}}}" for key in parts[1::2])
    lines = [r"\begin{table*}", r"\centering", rf"\caption{{{''.join(parts)}}}"]
    lines += [rf"\label{{tab:ecgkit-{table.label}}}", r"\smallskip", grid, r"\end{table*}", ""]
    return "\n".join(lines)
