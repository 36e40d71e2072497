"""``summary.csv``: one row for each input of the latest batch."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ecgkit._denoise.quality import Level, Quality
from ecgkit._io.infer import names
from ecgkit._report import wording
from ecgkit._utils import atomic

NAME = "summary.csv"
_JOB_COLUMNS = ("input", "status", "output", "detail")
_LEVEL_COLUMNS = ("good_percent", "care_percent", "unusable_percent")
_QUALITY_COLUMNS = (
    *("unreliable_percent", "unreliable_by_lead"),
    *("error", "error_by_lead"),
    *_LEVEL_COLUMNS,
    "suspect_electrodes",
)


def unreliable_columns(fractions: Sequence[tuple[str, float]]) -> dict[str, str]:
    worst = f"{100 * max(fraction for _, fraction in fractions):.4g}" if fractions else ""
    return {"unreliable_percent": worst, "unreliable_by_lead": wording.by_lead(fractions)}


def quality_columns(quality: Quality) -> dict[str, str]:
    levels, errors = quality.level_fractions(), zip(quality.names, quality.lead_errors, strict=True)
    overall = (f"{100 * fraction:.4g}" for fraction in levels.mean(axis=0))
    return {
        **unreliable_columns(list(zip(quality.names, levels[:, Level.UNUSABLE], strict=True))),
        "error": f"{quality.lead_errors.max():.4g}",
        "error_by_lead": ", ".join(f"{wording.lead_name(name)} {e:.4g}" for name, e in errors),
        **dict(zip(_LEVEL_COLUMNS, overall, strict=True)),
        "suspect_electrodes": ", ".join(quality.suspect_electrodes()),
    }


def is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(100).startswith(",".join(_JOB_COLUMNS))


def read(path: Path) -> list[dict[str, str]]:
    if not is_ours(path):
        return []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = list(csv.DictReader(file, restval=""))
    return [{name: names.unescaped(row[name]) for name in _JOB_COLUMNS} for row in rows]


def write(path: Path, rows: Iterable[Mapping[str, str]]) -> None:
    with (
        atomic.replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.DictWriter(file, _JOB_COLUMNS + _QUALITY_COLUMNS, extrasaction="ignore")
        writer.writeheader()
        for row in rows:
            writer.writerow({name: names.spreadsheet_safe(cell) for name, cell in row.items()})
