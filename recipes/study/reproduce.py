"""``make reproduce`` and ``make render``: run the notebooks through papermill."""

import argparse
import os
import re
import shutil
import sys
import time
from pathlib import Path
from typing import Any

import joblib
import nbformat
import papermill
import yaml

from ecgkit.datasets import PhysioNet, _catalog, _download, _Subset
from ecgkit.results import _project
from recipes.study import engine, page, unchanged

# A notebook names the databases that it reads in a comment. Any other is fetched on first use.
_DATABASES = re.compile(r"^# Databases: (.*?)\.?$", re.M)
_OWN_DATA = {"path", "folder"}  # The parameters that name a reader's own recordings.
_RENDERS_AT_ONCE = 4
_RENDERING = {
    _project.NO_TRAINING_VARIABLE: "1",
    "CUDA_VISIBLE_DEVICES": "",  # Or each notebook at once would claim the GPU.
    "TF_NUM_INTRAOP_THREADS": "1",
    "TF_NUM_INTEROP_THREADS": "1",
    "OMP_NUM_THREADS": "1",
}
_WORKERS = {"jobs", "scheduler"}


def select(folder: Path, only: str) -> list[Path]:
    """The notebooks whose names start with one of the numbers or names in ``only``."""
    notebooks = sorted(folder.glob("[0-9]*.ipynb"))
    wanted = tuple(word.zfill(2) for word in re.split(r"[,\s]+", only.strip()) if word)
    for word in wanted or ("",):
        if not any(notebook.name.startswith(word) for notebook in notebooks):
            numbers = ", ".join(notebook.name[:2] for notebook in notebooks) or "none"
            sys.exit(f"No notebook in {folder} matches ONLY={word}. There are: {numbers}.")
    return [notebook for notebook in notebooks if notebook.name.startswith(wanted or "")]


def databases(notebook: Path) -> set[str]:
    """Those in the notebook's comment ``# Databases: ptbdb, qtdb``."""
    code = "\n".join(cell.source for cell in nbformat.read(notebook, as_version=4).cells)
    names = {name.strip() for line in _DATABASES.findall(code) for name in line.split(",")}
    if unknown := names.difference(_catalog.RECORDS):
        sys.exit(
            f"{notebook.name} names the database {', '.join(unknown)}. "
            f"There are: {', '.join(_catalog.RECORDS)}."
        )
    return names


def _download_data(notebooks: list[Path], profile: str) -> bool:
    """Fetch what these notebooks read. Without a connection, say so and return False."""
    data = _Subset() if profile == "quick" else PhysioNet()
    needed = sorted(set().union(*map(databases, notebooks)))
    missing = [name for name in needed if data._megabytes_missing(name)]
    if missing and not _download.reachable():
        print(
            f"No real data: {data.root} lacks {', '.join(missing)}, and PhysioNet does not answer."
            "\nConnect to the internet, or set ECGKIT_DATA to a folder that holds these databases."
        )
        return False
    try:
        data._download_all(missing)
    except _download.DownloadError as error:
        sys.exit(str(error))
    return True


def _environment(stored: Path, render: bool) -> dict[str, str]:
    """A notebook runs in another folder, so every path is made absolute."""
    paths = {name: os.environ.get(name) for name in ("ECGKIT_DATA", "ECGKIT_CACHE")}
    paths[_project.STORED_VARIABLE] = str(stored)
    absolute = {name: _absolute(path) for name, path in paths.items() if path}
    return absolute | _RENDERING if render else absolute


def _absolute(path: object) -> str:
    return str(Path(str(path)).expanduser().resolve())


def execute(notebook: Path, folder: Path, parameters: dict[str, Any], render: bool) -> str | None:
    """Run one notebook into ``folder``. Returns what went wrong, if anything did.

    Earlier results stay until the new ones are whole; a failed run is left beside them.
    """
    draft = folder.with_name(f"{folder.name}.unfinished")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    parameters = parameters | {"output": str(draft.resolve())}
    try:
        engine.run(notebook, draft / notebook.name, parameters, _environment(folder, render))
    except papermill.PapermillExecutionError as error:
        if error.ename == "Outdated":
            (folder / page.OUTDATED_FILE).write_text(error.evalue, "utf-8")
            return f"its stored results: {error.evalue} {page.remedy(folder)}"
        first_line = error.source.strip().splitlines()[0]
        return f"cell {error.exec_count} (`{first_line}`): {error.ename}: {error.evalue}"
    except Exception as error:  # A dead kernel or a damaged notebook must not stop the others.
        return f"{type(error).__name__}: {error}"
    if render:
        unchanged.restore(folder, draft)
    return _replace(folder, draft)


def _replace(folder: Path, draft: Path) -> str | None:
    """Swap by renaming, which fails as a whole where Windows would delete only half a folder."""
    earlier = folder.with_name(f"{folder.name}.earlier.unfinished")
    shutil.rmtree(earlier, ignore_errors=True)
    try:
        if folder.exists():
            folder.rename(earlier)
        draft.rename(folder)
    except OSError as error:
        if earlier.exists() and not folder.exists():
            earlier.rename(folder)
        return (
            f"replacing {folder}: {error}. Close any file that is open there, and run again. "
            f"The new results are in {draft}"
        )
    shutil.rmtree(earlier, ignore_errors=True)
    return None


def _size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*"))


def _setting(text: str) -> tuple[str, object]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected name=value, got {text!r}")
    try:
        return name, int(value) if value.lstrip("-").isdigit() else float(value)
    except ValueError:
        return name, yaml.safe_load(value)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="make reproduce", description=__doc__)
    parser.add_argument("--profile", default="quick", choices=["smoke", "quick", "paper"])
    parser.add_argument("--only", default="")
    parser.add_argument("--render", action="store_true", help="use stored trainings, and no other")
    parser.add_argument("--set", type=_setting, nargs="*", default=[], metavar="NAME=VALUE")
    parser.add_argument("--notebooks", type=Path, default=Path("notebooks"))
    parser.add_argument("--results", type=Path, default=Path("results"))
    options = parser.parse_args(arguments)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]

    notebooks, settings = select(options.notebooks, options.only), dict(options.set)
    accepted = {nb: set(papermill.inspect_notebook(nb)) - {"PROFILES"} for nb in notebooks}
    if unknown := set(settings).difference(*accepted.values()):
        known = ", ".join(sorted(set().union(*accepted.values())))
        sys.exit(f"No selected notebook has a parameter {', '.join(unknown)}. They have: {known}.")
    for name in _OWN_DATA.intersection(settings):
        settings[name] = _absolute(settings[name])
    smoke = options.profile == "smoke"
    if options.render:
        stored = options.results / options.profile
        for each in [each for each in notebooks if not (stored / each.stem).exists()]:
            command = f"make reproduce PROFILE={options.profile} ONLY={each.name[:2]}"
            print(f"{each.stem} has no stored results to render. `{command}` stores them.")
            notebooks.remove(each)
    synthetic = smoke or bool(settings.get("synthetic"))
    readers = [each for each in notebooks if not _OWN_DATA & accepted[each] & set(settings)]
    if not synthetic and not _download_data(readers, options.profile):
        if options.render:
            sys.exit("Rendering scores the stored networks again, so it needs the real data.")
        print("Running on SYNTHETIC data instead, which says nothing about real ECG.")
        synthetic = True
    label = options.profile + ("-synthetic" if synthetic and not smoke else "")
    if set(settings) - {*_WORKERS, "synthetic", "retrain"}:
        label += "-custom"
    settings.setdefault("retrain", not options.render)

    def run(notebook: Path) -> str | None:
        began, folder = time.perf_counter(), options.results / label / notebook.stem
        own = {name: value for name, value in settings.items() if name in accepted[notebook]}
        parameters = {**own, "profile": options.profile, "synthetic": synthetic}
        sys.stdout.write(f"{notebook.stem} ...\n")  # In one piece, since threads share the output.
        problem = execute(notebook, folder, parameters, options.render)
        outcome = f"FAILED in {problem}" if problem else "done"
        sys.stdout.write(f"  {notebook.stem[:2]} {outcome} ({time.perf_counter() - began:.0f} s)\n")
        return problem

    # A notebook that trains uses every core itself. One that only renders uses one.
    jobs = min(joblib.cpu_count(), len(notebooks), _RENDERS_AT_ONCE) if options.render else 1
    if jobs > 1:  # The largest first, so that no core is idle at the end.
        notebooks.sort(key=lambda each: -_size(options.results / label / each.stem))
    problems = joblib.Parallel(jobs or 1, "threading")(map(joblib.delayed(run), notebooks))
    failures = {nb.stem: text for nb, text in zip(notebooks, problems, strict=True) if text}
    if label == "paper":
        page.write(options.results, options.results.parent)
    marked = " They are SYNTHETIC." if synthetic else ""
    passed = f"{len(notebooks) - len(failures)} of {len(notebooks)} notebooks ran"
    print(f"{passed}. Results are in {options.results / label}.{marked}")
    for name, problem in failures.items():
        print(f"{name} failed in {problem}", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
