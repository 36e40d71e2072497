"""Markdown tables."""

import pandas as pd


def markdown(table: pd.DataFrame, *, numeric: bool = False) -> str:
    """The table without its index. With ``numeric``, all columns but the first align right."""
    rule = ["---", *["---:" if numeric else "---"] * (table.shape[1] - 1)]
    rows = [list(table.columns), rule, *table.fillna("").to_numpy().tolist()]
    cells = ([str(cell).replace("|", r"\|") for cell in row] for row in rows)
    return "\n".join("| " + " | ".join(row) + " |" for row in cells)
