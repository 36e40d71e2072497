"""What a notebook writes: figures, tables, claims and ``run.json``."""

import json
import os
import platform
import time
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import pandas as pd
import psutil
from matplotlib.figure import Figure

import ecgkit
from ecgkit import plots
from ecgkit._utils import atomic
from ecgkit.datasets import PhysioNet, StandIns, _catalog

__all__ = ["Run"]

_FORMAT_VERSION = 1
_PROFILES = ("smoke", "quick", "paper")
_LIBRARIES = "keras tensorflow numpy scipy scikit-learn PyWavelets wfdb onnxruntime neurokit2"
_Value = TypeVar("_Value")


def _is_count(size: object) -> bool:
    return type(size) is int and size > 0


def _hardware() -> dict[str, Any]:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": names[0] if names else platform.processor(),
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
    }


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "ecgkit": ecgkit.__version__}
    for name in _LIBRARIES.split():
        found = [*metadata.distributions(name=name), *metadata.distributions(name=f"{name}-cpu")]
        versions[name] = found[0].version if found else "absent"
    return versions


def _shown(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


class Run:
    """One execution of a notebook.

    Files go to ``output``. By default that is ``results/explore/<name>`` beside the notebooks'
    folder, so that trying things in Jupyter never overwrites what ``make reproduce`` wrote.
    The ``smoke`` profile always uses synthetic data. ``parameters`` are recorded in ``run.json``.
    """

    def __init__(
        self,
        name: str,
        profile: str,
        *,
        seed: int,
        synthetic: bool = False,
        output: str | None = None,
        **parameters: object,
    ) -> None:
        if profile not in _PROFILES:
            raise ValueError(f"profile must be one of {', '.join(_PROFILES)}, got {profile!r}.")
        self.data = StandIns() if synthetic or profile == "smoke" else PhysioNet()
        project = Path("..") if Path.cwd().name == "notebooks" else Path()
        self.folder = Path(output) if output else project / "results" / "explore" / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self._name, self._profile, self._seed = name, profile, seed
        self._parameters = dict(parameters)
        self._claims: dict[str, dict[str, str]] = {}
        self._began = time.time()
        plots.theme()
        if self._caveat:
            print(self._caveat)

    @property
    def _caveat(self) -> str:
        if self.data.synthetic:
            return "SYNTHETIC stand-in data: says nothing about real ECG"
        return "" if self._profile == "paper" else f"{self._profile} profile: reduced sizes"

    def choose(
        self, name: str, given: _Value | None, *, smoke: _Value, quick: _Value, paper: _Value
    ) -> _Value:
        """The parameter's ``given`` value or, if that is ``None``, the profile's.

        One that is a positive whole number in every profile is a count, and cannot be 0 or less.
        """
        sizes = {"smoke": smoke, "quick": quick, "paper": paper}
        is_count = all(_is_count(size) for size in sizes.values())
        if is_count and isinstance(given, int) and given < 1:
            raise ValueError(f"{name} must be 1 or more, got {given}. None takes the profile's.")
        value = sizes[self._profile] if given is None else given
        self._parameters[name] = value
        return value

    def figure(self, name: str, figure: Figure | None = None) -> None:
        """Save a figure (default: the current one) as ``name.png``, and show it."""
        figure = figure or plt.gcf()
        if self._caveat:
            ink = "#CC3311" if self.data.synthetic else "0.5"
            figure.text(1, 0, self._caveat, ha="right", va="top", color=ink, size="small")
        with atomic.replacing(self.folder / f"{name}.png") as draft:
            figure.savefig(draft, dpi=110, bbox_inches="tight")
        if "inline" in plt.get_backend():
            plt.show()
        plt.close(figure)

    def table(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """Save a table as ``name.csv``, with its index if that has a name, and return it."""
        marked = table.assign(data="synthetic") if self.data.synthetic else table
        text = marked.to_csv(index=any(table.index.names), float_format="%.6g", lineterminator="\n")
        atomic.write_text(self.folder / f"{name}.csv", text)
        return table

    def claim(self, claim: str, published: object, ours: object, holds: bool | None) -> None:
        """Record a claim. ``holds`` is computed from the run; ``None`` means not testable."""
        verdict = "not testable" if holds is None else "reproduced" if holds else "not reproduced"
        self._claims[claim] = {
            "claim": claim,
            "published": _shown(published),
            "ours": _shown(ours),
            "verdict": verdict,
            "scope": self._caveat or "paper profile",
        }

    def finish(self) -> pd.DataFrame:
        """Write ``claims.csv`` and ``run.json``, and return the claims."""
        used = {
            database: {
                "version": "synthetic" if self.data.synthetic else _catalog.VERSIONS[database],
                "count": len(names),
                "records": " ".join(sorted(names)),
            }
            for database, names in self.data._used.items()
        }
        record = {
            "format_version": _FORMAT_VERSION,
            "notebook": self._name,
            "profile": self._profile,
            "synthetic": self.data.synthetic,
            "seed": self._seed,
            "parameters": self._parameters,
            "versions": _versions(),
            "hardware": _hardware(),
            "started": datetime.fromtimestamp(self._began, UTC).isoformat(timespec="seconds"),
            "seconds": round(time.time() - self._began, 1),
            "data": used,
        }
        atomic.write_text(
            self.folder / "run.json", json.dumps(record, indent=2, default=str) + "\n"
        )
        columns = ["claim", "published", "ours", "verdict", "scope"]
        claims = self.table("claims", pd.DataFrame(list(self._claims.values()), columns=columns))
        pd.set_option("display.max_colwidth", None)
        return claims.drop(columns="scope")
