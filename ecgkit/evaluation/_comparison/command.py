"""What ``ecgkit compare`` does: load the user's methods, score everything, and write the files."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ecgkit import baselines
from ecgkit._utils import atomic
from ecgkit._utils.markdown import markdown
from ecgkit.baselines._windowed import at_rate
from ecgkit.evaluation._benchmarks.checks import MethodError
from ecgkit.evaluation._benchmarks.common import CommonTest
from ecgkit.evaluation._cases.segments import FS
from ecgkit.evaluation._comparison import captions, outputs, scoring
from ecgkit.evaluation._comparison.scoring import Entrant, Scored
from ecgkit.evaluation._comparison.statistics import compare

_FORMS = "FILE.py:FUNCTION, MODULE:FUNCTION, FILE.onnx or FILE.keras"


def _module(place: str) -> Any:
    if not place.endswith(".py"):
        sys.path.append(str(Path.cwd()))
        return importlib.import_module(place)
    path = Path(place).expanduser().resolve()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {place}.")
    sys.path.insert(0, str(path.parent))  # So that it can import the files beside it.
    name = path.stem if path.stem not in sys.modules else f"_compared_{len(sys.modules)}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Compiled here, since Python's cached bytecode can miss an edit made within a second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def load(text: str, fs: float, window: int) -> Entrant:
    """The method that an argument describes."""
    path = Path(text).expanduser()
    if path.suffix.lower() in (".onnx", ".keras"):
        model = path
        if path.suffix.lower() == ".keras":
            model = importlib.import_module("keras").saving.load_model(path, compile=False)
        return Entrant(baselines.wrap(model, fs, window), scoring.digest(path))
    place, _, name = text.rpartition(":")
    if not place or not name.isidentifier():
        raise ValueError(f"A method is given as {_FORMS}, not as {text!r}.")
    module = _module(place)
    if not callable(method := getattr(module, name, None)):
        raise ValueError(f"{place} has no function {name!r}.")
    if hasattr(method, "predict_on_batch"):
        method = baselines.wrap(method, fs, window)
    elif fs != FS:
        function = method
        method = partial(at_rate, lambda lead: function(lead, fs), fs)
    source = getattr(module, "__file__", None)
    return Entrant(method, scoring.digest(Path(source)) if source else "")


def named(arguments: Sequence[str]) -> dict[str, str]:
    """Each method by its name: as in ``NAME=...``, or else the argument itself."""
    found: dict[str, str] = {}
    for argument in arguments:
        name, _, text = argument.partition("=")
        name, text = (name, text) if text and not Path(argument).exists() else (argument, argument)
        if found.setdefault(name, text) != text or name in (*baselines.names(), scoring.INPUT):
            raise ValueError(
                f"The name {name!r} is taken. Give the method another, as NAME={text}."
            )
    return found


def problem(name: str, error: Exception) -> str:
    """Why a method failed, with the line of the user's code that raised, if one did."""
    cause = "" if isinstance(error, MethodError) else f"{type(error).__name__}: "
    installed = (str(Path(baselines.__file__).parents[1]), sys.prefix, sys.base_prefix, "<")
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(installed)]
    place = f" in {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
    sentence = f"{name} failed{place}. {cause}{str(error).rstrip('.')}."
    return " ".join([sentence, *getattr(error, "__notes__", ())])


def write(
    results: Mapping[str, Scored], own: list[str], caption: str, folder: Path
) -> pd.DataFrame:
    """Write every file of a comparison, and return its table of scores as text."""
    scores, findings = (
        pd.concat({name: each[part] for name, each in results.items()}, names=["method"])
        .reset_index(0)
        .reset_index(drop=True)
        for part in range(len(Scored._fields))
    )
    summary = compare(scores, findings)
    tests = {name: compare(scores, method=name) for name in own if len(results) > 1}
    tables = [(caption, cells := outputs.score_cells(summary))]
    tables += [
        (captions.of_tests(name), outputs.test_cells(found)) for name, found in tests.items()
    ]
    paired = pd.DataFrame(columns=["method", "against"])
    if tests:
        paired = pd.concat(tests, names=["method", "against"]).filter(
            regex="^(difference|p$|p_holm)"
        )
        paired = paired.dropna(subset="difference").reset_index()
    summary = summary.loc[:, ~summary.columns.str.match("difference|p$|p_holm")]
    files = {
        "scores": scores,
        "findings": findings,
        "summary": summary.reset_index(),
        "tests": paired,
    }
    for name, table in files.items():
        atomic.write_text(folder / f"{name}.csv", table.to_csv(index=False, float_format="%.6g"))
    captioned = (f"{markdown(cells, numeric=True)}\n\n{caption}\n" for caption, cells in tables)
    atomic.write_text(folder / "table.md", "\n".join(captioned))
    latex = ["% Needs \\usepackage{booktabs,graphicx}."]
    latex += [outputs.latex(*each, f"tab:ecgkit-{n}", own) for n, each in enumerate(tables, 1)]
    atomic.write_text(folder / "table.tex", "\n".join(latex))
    drawing = outputs.figure(summary, own)
    for name in ("figure.pdf", "figure.png"):
        outputs.save_figure(drawing, folder / name)
    return cells


def run(
    methods: Mapping[str, Entrant | Exception],
    test: CommonTest,
    *,
    data: str,
    names: list[str],
    folder: Path,
    jobs: int,
    findings_segments: int | None,
    say: Callable[[str], None],
) -> tuple[pd.DataFrame, list[str]]:
    """Score the methods and the baselines ``names``, and write the files.

    Returns the table of scores as text, and a message for each method that failed.
    """
    scorer = scoring.Scorer(test, folder / "cache", findings_segments)
    own = {name: each for name, each in methods.items() if isinstance(each, Entrant)}
    others = scoring.baseline_entrants(names)
    problems = [
        problem(name, each) for name, each in methods.items() if isinstance(each, Exception)
    ]
    results: dict[str, Scored] = {}
    for group, workers in ((own, 1), (others, jobs)):
        for name, result, was_stored in scorer.run(group, workers):
            if isinstance(result, Exception):
                problems.append(problem(name, result))
            else:
                results[name] = result
            state = "failed" if name not in results else "stored" if was_stored else "scored"
            done = len(results) + len(problems)
            say(f"[{done}/{len(methods) + len(others)}] {name}: {state}")
    results = {name: results[name] for name in (*own, *others) if name in results}
    caption = captions.of_scores(test, results[scoring.INPUT], data, names)
    return write(results, [name for name in own if name in results], caption, folder), problems
