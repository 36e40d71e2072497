"""One execution of a notebook, and the files that it writes."""

import json
import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython import get_ipython
from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure

from ecgkit import plots
from ecgkit._io.infer.names import spreadsheet_safe
from ecgkit._utils import atomic
from ecgkit.datasets import PhysioNet, StandIns, _catalog, _Subset
from ecgkit.results import _claims, _experiment, _project, _provenance, _scores, _store, _verdicts
from ecgkit.results._claims import Row
from ecgkit.results._experiment import Experiment
from ecgkit.results._training import Score, Task, Train

FOUND_FILE, HEADLINE_FILE = "what_we_found.md", "headline.json"
_FORMAT_VERSION = 2  # Version 1 also had "bfloat16".
_DPI = 110
_PROFILES = ("smoke", "quick", "paper")


def _is_count(size: object) -> bool:
    return type(size) is int and size > 0


def _as_text(cell: Any) -> Any:
    """A user's file or lead may be named like a formula."""
    return spreadsheet_safe(cell) if isinstance(cell, str) else cell


def _as_text_cells(column: pd.Series) -> pd.Series:
    return column.map(_as_text) if column.dtype.kind == "O" else column


def _show(text: str) -> None:
    if get_ipython():
        display(Markdown(text))


class Run:
    """One execution of a notebook.

    Files go to ``output``. By default that is ``results/explore/<name>`` beside the notebooks'
    folder, so that trying things in Jupyter never overwrites what ``make reproduce`` wrote.
    The ``smoke`` profile always uses synthetic data. ``parameters`` are recorded in ``run.json``.
    With ``retrain``, no stored training is used.
    Set ``scope`` to a limit that must stand beside the verdicts, such as "45 of 290 patients".
    """

    def __init__(
        self,
        name: str,
        profile: str,
        *,
        seed: int,
        synthetic: bool = False,
        output: str | None = None,
        retrain: bool = False,
        **parameters: object,
    ) -> None:
        if profile not in _PROFILES:
            raise ValueError(f"profile must be one of {', '.join(_PROFILES)}, got {profile!r}.")
        real = _Subset if profile == "quick" else PhysioNet
        self.data = StandIns() if synthetic or profile == "smoke" else real()
        project = Path("..") if Path.cwd().name == "notebooks" else Path()
        self.folder = Path(output) if output else project / "results" / "explore" / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self._name, self._profile, self._seed, self._retrain = name, profile, seed, retrain
        self._parameters = dict(parameters)
        self._claims: dict[str, Row] = {}
        self._readings: dict[tuple[str, str], list[Row]] = {}
        self._experiments: dict[str, Experiment] = {}
        self.scope = ""
        self._began = time.time()
        self._caveat = "" if profile == "paper" else f"{profile} profile: reduced sizes"
        if self.data.synthetic:
            self._caveat = "SYNTHETIC data: says nothing about real ECG"
        plots.theme()
        if self._caveat:
            print(self._caveat)

    def _open_store(self) -> _store.Store:
        stored = os.environ.get(_project.STORED_VARIABLE)
        folder = (
            Path(stored) if stored else _project.root() / "results" / self._profile / self._name
        )
        places = folder / _store.FOLDER, self.folder / _store.FOLDER
        return _store.Store(*places, self._retrain, full_size=self._profile == "paper")

    def apply_profile(
        self, profiles: Mapping[str, Mapping[str, Any]], parameters: dict[str, Any]
    ) -> None:
        """Give each of the ``parameters`` that is ``None`` its value in this run's profile.

        ``profiles`` holds a dict for each profile, and ``parameters`` is the notebook's
        ``globals()``. What is a positive whole number in every profile cannot be 0 or less.
        """
        for name, default in profiles[self._profile].items():
            given = parameters.get(name)
            is_count = all(_is_count(each.get(name)) for each in profiles.values())
            if is_count and isinstance(given, int) and given < 1:
                raise ValueError(
                    f"{name} must be 1 or more, got {given}. None takes the profile's."
                )
            parameters[name] = self._parameters[name] = default if given is None else given
            if not self._caveat and repr(parameters[name]) != repr(default):
                self._caveat = f"{name} was changed: not the planned experiment"

    def check_training(self, *doubts: str) -> None:
        """Show what :func:`doubt` said of each network. With any doubt, no verdict follows."""
        print(*[*filter(None, doubts)] or ["No training is in doubt."], sep="\n")
        if any(doubts):
            self._caveat = self._caveat or "a training is in doubt"

    def experiment(
        self,
        name: str,
        train: Train,
        score: Score,
        tasks: Sequence[Task],
        *,
        keep: Sequence[Task] = (),
        jobs: int = -1,
        scheduler: str | None = None,
    ) -> Experiment:
        """Train and score a network for each task, unless the same training is stored already.

        A stored training is used only if ``train``, ``score``, the task, and every function and
        value of yours that they use are unchanged; if ``fit`` gets the same arguments; and if the
        stored weights still give the stored scores. The result has the tables ``scores``,
        ``curves`` and ``summary``, and ``model(**arguments)`` gives a network that was kept.

        Parameters
        ----------
        train
            ``train(fit, **task)`` builds a Keras model, trains it with ``fit`` and returns it.
            ``fit`` takes the arguments of :func:`ecgkit.training.fit`.
        score
            ``score(model)`` gives a table with a ``patient`` column.
        tasks
            The arguments of ``train`` for each training, such as ``{"depth": 2, "seed": 0}``.
        keep
            Store the weights of the first task that matches each of these. Default: the first task.
        jobs, scheduler
            As in :func:`ecgkit.training.sweep`.
        """
        self._experiments[name] = _experiment.load_or_train(
            self._open_store(), name, train, score, tasks, keep, jobs=jobs, scheduler=scheduler
        )
        return self._experiments[name]

    def stored(self, name: str, compute: Callable[[], pd.DataFrame], **inputs: Any) -> pd.DataFrame:
        """The table that ``compute()`` gives, or the stored one if nothing has changed.

        A change is one to ``compute``, to a function or value of yours that it uses, or to a
        denoiser, model, filter, noise or metric of ecgkit's that it names. Pass whatever else the
        table depends on as ``inputs``.
        """
        return self._open_store().table(name, compute, inputs)

    def figure(self, name: str, figure: Figure | None = None) -> None:
        """Save a figure (default: the current one) as ``name.png`` and ``name.pdf``; show it."""
        figure = figure or plt.gcf()
        if self._caveat:
            figure.text(1, 0, self._caveat, ha="right", va="top", color="#CC3311")
        figure.set_dpi(_DPI)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # The layout is done, and it is the slow part.
        box = figure.get_tightbbox().padded(0.1)
        with atomic.replacing(png := self.folder / f"{name}.png") as draft:
            notes = {"Warning": self._caveat or None}
            figure.savefig(draft, dpi=_DPI, bbox_inches=box, metadata=notes)
        with atomic.replacing(png.with_suffix(".pdf")) as draft:
            # With no date in it, an unchanged PDF has the same bytes.
            figure.savefig(draft, dpi=_DPI, bbox_inches=box, metadata={"CreationDate": None})
        if get_ipython():
            display(Image(png.read_bytes(), width=round(80 * figure.get_figwidth())))
        plt.close(figure)

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(data="synthetic") if self.data.synthetic else table

    def table(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """Save a table as ``name.csv``, with its index if that has a name, and return it."""
        flat = table.reset_index(allow_duplicates=True) if any(table.index.names) else table
        flat = flat.apply(_as_text_cells).rename(columns=_as_text)
        _scores.write(self._marked(flat), self.folder / f"{name}.csv")
        return table

    def scores(self, *tables: pd.DataFrame) -> pd.DataFrame:
        """Join the tables of per-patient scores, save them for :func:`scores`, and return them."""
        joined = pd.concat(tables, ignore_index=True)
        _scores.write(self._marked(joined), self.folder / _scores.FILE)
        return joined

    def verdict(
        self,
        claim: str,
        ours: Any = "",
        *,
        on: pd.DataFrame | None = None,
        elsewhere: Mapping[str, pd.DataFrame] | None = None,
        reading: str = "",
        doing_nothing: float | None = None,
    ) -> None:
        """Give the verdict on the claim that has this ``id`` in ``notebooks/claims.csv``.

        A reduced, synthetic or resized run shows its measurement, and gives no verdict. Nor does
        one with fewer ``seeds`` than the claim's row. That row's other columns say:

        - ``kind``: "beats", "no worse" or "effect size" for a comparison; "number" to reach a
          ``published`` value, or "match" to equal it; "count" for a text; or a fixed verdict.
        - ``better``: "lower" or "higher". ``margin``: such as "10 %" or "1 dB".
        - ``average``: "plain" or "geometric". ``central``: "yes" puts it on the results page.
        - ``fewest_patients``: with fewer, the verdict is "inconclusive".

        Parameters
        ----------
        ours
            An :func:`effect`; several by name that must all hold; a count, as text; or our value or
            interval for a number that the paper publishes. With ``on``, a function
            ``ours(scores, geometric=...)`` that gives one of these.
        on, elsewhere
            The scores on the paper's own data, which decide the replication, and those on other
            databases by name, which decide the generalisation.
        reading
            Names another reading of the paper. Its verdict goes into ``readings.csv`` only.
        doing_nothing
            The noisy input's score, to compare with a published number.
        """
        planned = _claims.planned(self._name)
        if claim not in planned.index:
            raise ValueError(
                f"{_project.CLAIMS} has no claim {claim!r} for {self._name}. Add it, or use one "
                f"of {', '.join(planned.index)}."
            )
        plan = planned.loc[claim]
        if on is None:
            rows = [_claims.judged(plan, ours, doing_nothing)]
        else:
            rows = _claims.judged_on(plan, ours, {"": on, **(elsewhere or {})}, doing_nothing)
        if not reading and rows[0].seeds < int(plan.seeds or 0):
            self._caveat = self._caveat or "fewer seeds than planned"
        changes: dict[str, Any] = {"reading": reading or plan.reading}
        if self._caveat:
            changes |= dict.fromkeys(["generalisation", "by_interval"], "")
            changes |= {"verdict": _verdicts.NOT_JUDGED, "why": self._caveat}
            rows = [row for row in rows if row.average == rows[0].average and row.ours] or rows[:1]
        self._readings[claim, reading] = rows = [replace(row, **changes) for row in rows]
        if not reading:
            self._claims[claim] = rows[0]
        _show(_claims.in_words(plan, rows))

    def target(self, target: str, measured: object, met: bool) -> None:
        """Record a target of our own. It is met or missed, and counted apart from the claims."""
        outcome = _verdicts.MET if met else _verdicts.MISSED
        ours = f"{measured:.4g}" if isinstance(measured, float) else str(measured)
        self._claims[target] = row = Row(target, "our target", ours, outcome)
        _show(f"> {target}: {row}")

    def headline(self, title: str, found: str, *, claim: str = "", figure: str = "") -> None:
        """Show what was ``found``, in a few sentences, and put it on the results page.

        A paper's notebook also gives the paper's ``claim``, and its verdicts then go on the page
        too. ``figure`` names the one that tells most.
        """
        if self._caveat:
            found = f"*{self._caveat}.* {'This run does not judge the paper.' if claim else found}"
        if claim:  # Each fills one cell of a table.
            found, claim = (" ".join(text.split()) for text in (found, claim))
        record = {"format_version": 1, "title": title, "claim": claim, "found": found.strip()}
        atomic.write_text(self.folder / HEADLINE_FILE, json.dumps(record | {"figure": figure}))
        _show(found)

    def found(self, *points: str) -> None:
        """Show and save "What we found": Markdown points, made from the run's own numbers.

        Empty points are left out, so one may depend on a result. In a paper's notebook, a point
        that opens in bold names a control, and goes on the results page.
        """
        kept = [self._caveat, *points]
        text = "".join(f"- {' '.join(point.split())}\n" for point in kept if point)
        atomic.write_text(self.folder / FOUND_FILE, text)
        _show(text)

    def _of_all_experiments(self, table: str) -> pd.DataFrame:
        tables = {name: getattr(each, table) for name, each in self._experiments.items()}
        return pd.concat(tables, names=["experiment"]).droplevel(1)

    def finish(self) -> pd.DataFrame:
        """Write the verdicts, ``run.json`` and the trainings' tables, and return the claims."""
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
            "versions": _provenance.versions(),
            "hardware": _provenance.hardware(),
            "started": datetime.fromtimestamp(self._began, UTC).isoformat(timespec="seconds"),
            "seconds": round(time.time() - self._began, 1),
            "data": used,
        }
        atomic.write_text(
            self.folder / "run.json", json.dumps(record, indent=2, default=str) + "\n"
        )
        if self._experiments:
            self.table("learning_curves", self._of_all_experiments("curves"))
            trainings = self.table("trainings", self._of_all_experiments("summary"))
            if rounded := (trainings.precision == "bfloat16").sum():
                _show(
                    f"In {rounded} of the {len(trainings)} stored trainings, the LSTMs' matrix "
                    "factors were rounded to bfloat16. Weights and scores are float32."
                )
        columns = [column.name for column in fields(Row)]
        claims = pd.DataFrame(map(asdict, self._claims.values()), columns=columns)
        claims["scope"] = "; ".join(filter(None, [self._caveat or "paper profile", self.scope]))
        if self._readings:
            rows = [asdict(row) for each in self._readings.values() for row in each]
            self.table("readings", pd.DataFrame(rows).drop(columns="scope"))
        pd.set_option("display.max_colwidth", None)
        shown = [*columns[:4], *["generalisation"] * any(claims.generalisation)]
        return self.table("claims", claims)[shown]
