"""The notebooks, and the runner behind ``make reproduce``."""

import ast
import json
import linecache
import re
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

from ecgkit.results import Run, _claims, _project, scores
from ecgkit.results._store import Outdated
from recipes.study import reproduce as _reproduce

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def reproduce(results, *arguments):
    """The exit status."""
    given = ["--results", results, "--notebooks", ROOT / "notebooks", *arguments]
    return _reproduce.main([*map(str, given)])


def parameters_of(notebook):
    cells = nbformat.read(notebook, 4).cells
    (cell,) = (cell for cell in cells if "parameters" in cell.metadata.get("tags", ()))
    return {statement.targets[0].id for statement in ast.parse(cell.source).body} - {"PROFILES"}


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_are_committed_without_outputs(notebook):
    assert not any(cell.get("outputs") for cell in nbformat.read(notebook, 4).cells)
    assert {"profile", "seed", "synthetic", "output"} <= parameters_of(notebook)


@pytest.fixture(scope="module")
def smoke_runs(tmp_path_factory):
    """Starts a notebook's smoke run, two at a time, and waits for it."""
    results = tmp_path_factory.mktemp("results")

    def run(notebook):
        parameters = {"profile": "smoke", "synthetic": True}
        parameters |= dict.fromkeys({"jobs"} & parameters_of(notebook), 1)
        folder = results / "smoke" / notebook.stem
        return _reproduce.execute(notebook, folder, parameters, render=False), folder

    with ThreadPoolExecutor(2) as pool:
        started = {}

        def finished(notebook):
            for each in NOTEBOOKS[NOTEBOOKS.index(notebook) :][:3]:
                if each not in started:
                    started[each] = pool.submit(run, each)
            return started[notebook].result()

        yield finished


@pytest.mark.slow
@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_smoke(smoke_runs, notebook):
    problem, folder = smoke_runs(notebook)
    assert not problem
    run = json.loads((folder / "run.json").read_text())
    assert run["synthetic"]
    assert set(run["parameters"]) >= parameters_of(notebook) - {
        "retrain",
        "profile",
        "seed",
        "synthetic",
        "output",
        "jobs",
        "scheduler",
    }
    assert set(run["data"]) <= _reproduce.databases(notebook)
    claims = pd.read_csv(folder / "claims.csv")
    assert list(claims)[:4] == ["claim", "published", "ours", "verdict"]
    assert set(claims.verdict) <= {"not judged", "met", "missed"}
    planned = _claims.planned(notebook.name)
    assert set(claims.id.dropna()) == set(planned.index)
    figures = {file.stem for file in folder.glob("*.png")}
    assert figures
    for name in figures:  # Only `run.figure` labels a reduced run, and it notes that in the file.
        assert b"SYNTHETIC" in (folder / f"{name}.png").read_bytes(), name
    assert figures == {file.stem for file in folder.glob("*.pdf")}
    for headline in folder.glob("headline.json"):
        assert json.loads(headline.read_text())["figure"] in {"", *figures}
    if any(planned.central):
        assert scores(notebook.name[:2], folder.parent).patient.notna().all()
    assert all((pd.read_csv(table).data == "synthetic").all() for table in folder.glob("*.csv"))
    executed = (folder / notebook.name).read_text()
    assert "SYNTHETIC" in executed
    assert not re.search(r"-inf to|to inf|nan to", executed)
    assert str(folder.parent) not in executed
    assert str(ROOT) not in executed
    assert "widget-view" not in executed
    assert "absl::InitializeLog" not in executed


# A text, what replaces it, and what the notebook then names as changed.
EDITS = {
    "01": [
        ("LSTM(64,", "LSTM(48,", "build_network"),
        ("default_rng([seed, stream])", "default_rng([stream, seed])", "add_noise"),
        ("heart_rate_sd=5", "heart_rate_sd=6", "simulated"),
    ],
    "02": [
        ("LSTM(64,", "LSTM(64, kernel_regularizer=keras.regularizers.L2(0.1),", "build_network"),
        ("low=30", "low=35", "score"),
        ('"batch_size": batch_size', '"batch_size": 7', "batch_size was 16, and is now 7"),
    ],
    "03": [
        ("Dense(1)", "Dense(1, use_bias=False)", "build_network"),
        ("frequency=0.5", "frequency=0.4", "noisy"),
        ("10 * np.log10", "20 * np.log10", "decibels"),
    ],
    "04": [
        ('"sigmoid"', '"linear"', "build_network"),
        ("np.ptp(clean[train])", "2 * np.ptp(clean[train])", "fitted"),
        ("0.95 *", "0.9 *", "the code of train"),
    ],
    "05": [
        ("Dense(100)", 'Dense(100, kernel_initializer="zeros")', "build_network"),
        ("C=1.0", "C=1e-12", "build_svr"),
    ],
    "06": [
        ("return smooth - baseline", "return smooth", "Moving average"),
        (
            "Sequential([hidden,",
            "Sequential([hidden, keras.layers.Rescaling(0),",
            "train_and_score",
        ),
        ("few_stretches, conditions", "2, conditions", "train_and_score"),
    ],
    "07": [
        ("best - 0.05", "best - 0.04", "published_schedule"),
        ("ecgkit.denoise(beat, benchmark.fs) for", "0 * beat for", "shipped"),
        ('{"network": models.unet()}', '{"network": models.unet(seed=1)}', "network"),
    ],
    "08": [
        ('"U-Net": ecgkit.denoise', '"U-Net": partial(ecgkit.denoise, highpass=0.4)', "method"),
        ("for level in (18, 6) for", "for level in (18, 3) for", "conditions"),
    ],
}


def run_cells(cells, names):
    """Run them as IPython does, which keeps each one's source."""
    for text in cells:
        file = f"<cell {uuid.uuid4()}>"
        linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
        exec(compile(text, file, "exec"), names)


@pytest.mark.slow
@pytest.mark.parametrize("number", EDITS)
def test_an_edited_notebook_never_shows_stored_results(smoke_runs, number, tmp_path, monkeypatch):
    (notebook,) = (each for each in NOTEBOOKS if each.name.startswith(number))
    monkeypatch.setenv(_project.STORED_VARIABLE, str(smoke_runs(notebook)[1]))
    monkeypatch.setenv(_project.NO_TRAINING_VARIABLE, "1")
    monkeypatch.setenv("TF_ENABLE_ONEDNN_OPTS", "1")  # Notebook 04 sets it, and this undoes that.
    monkeypatch.setattr(Run, "figure", lambda *_: plt.close("all"))
    cells = nbformat.read(notebook, 4).cells
    cells = [c.source for c in cells if c.cell_type == "code" and "small-run" not in c.id]
    cells[0] += f"\nprofile, output = 'smoke', {str(tmp_path)!r}"
    storing = [n for n, text in enumerate(cells) if re.search(r"run.(experiment|stored)\(", text)]
    # Notebook 08 stores through a function.
    last = storing[1] if number in ("01", "02") else storing[-1]  # After the second experiment.
    if number == "06":  # Only figures lie between its two stored tables.
        cells, last = [*cells[: storing[0] + 1], cells[last]], storing[0] + 1
    elif number == "08":
        last = next(n for n, text in enumerate(cells) if 'for_each(\n    "findings"' in text)
    cells, names = cells[: last + 1], {"__name__": "__main__"}

    before = []  # The variables before each cell.
    for text in cells:  # Without its comments and its layout, the notebook still finds its results.
        before.append(dict(names))
        run_cells([ast.unparse(ast.parse(text))], names)
    for old, new, named in EDITS[number]:
        (at,) = (n for n, text in enumerate(cells) if old in text)
        names.update(before[at])
        with pytest.raises(Outdated, match=named):
            run_cells([cells[at].replace(old, new), *cells[at + 1 :]], names)


def write_notebook(path, source):
    first = nbformat.v4.new_code_cell(
        "profile = synthetic = output = None", metadata={"tags": ["parameters"]}
    )
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(
        nbformat.v4.new_notebook(
            cells=[first, nbformat.v4.new_code_cell(source)], metadata=metadata
        ),
        path,
    )


@pytest.mark.slow
def test_an_output_widget_is_not_answered_so_its_text_stays_in_the_cell(tmp_path):
    source = "import ipywidgets\nwith ipywidgets.Output():\n    print('drawn', flush=True)"
    write_notebook(tmp_path / "09_widget.ipynb", source)
    assert reproduce(tmp_path, "--notebooks", tmp_path, "--profile", "smoke") == 0
    executed = nbformat.read(tmp_path / "smoke" / "09_widget" / "09_widget.ipynb", as_version=4)
    assert "".join(output.text for output in executed.cells[-1].outputs) == "drawn\n"


@pytest.mark.slow
def test_with_no_data_and_one_broken_notebook(tmp_path, capsys):
    write_notebook(tmp_path / "01_broken.ipynb", "1 / 0")
    write_notebook(tmp_path / "02_sound.ipynb", "# Databases: qtdb\nassert synthetic")
    earlier = tmp_path / "quick-synthetic" / "01_broken" / "claims.csv"
    earlier.parent.mkdir(parents=True)
    earlier.write_text("kept")
    assert reproduce(tmp_path, "--notebooks", tmp_path) == 1
    said = capsys.readouterr()
    assert said.out.startswith("No real data")
    assert "ECGKIT_DATA" in said.out
    assert "01_broken failed in cell 3 (`1 / 0`): ZeroDivisionError" in said.err
    assert (tmp_path / "quick-synthetic" / "02_sound" / "02_sound.ipynb").exists()
    assert earlier.read_text() == "kept"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--only", "77"], "There are: 00, 01"), (["--only", "3", "--set", "epoks=1"], "epochs")],
)
def test_a_wrong_selection_lists_the_choices(tmp_path, arguments, message):
    with pytest.raises(SystemExit, match=message):
        reproduce(tmp_path, *arguments)


def test_a_folder_that_cannot_be_renamed_stays_whole(tmp_path, monkeypatch):
    """Windows refuses to rename a folder in which a file is open."""
    folder, draft = tmp_path / "01", tmp_path / "01.unfinished"
    for each in (folder, draft):
        each.mkdir()
        (each / "claims.csv").write_text(each.name)

    def refuse(source, target):
        raise PermissionError("in use by another process")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", refuse)
        assert "Close any file" in _reproduce._replace(folder, draft)
    assert [(each / "claims.csv").read_text() for each in (folder, draft)] == ["01", draft.name]
    assert _reproduce._replace(folder, draft) is None
    assert [file.read_text() for file in tmp_path.glob("*/*")] == [draft.name]


def test_a_profile_fills_what_is_not_given_and_refuses_a_count_below_one(tmp_path):
    run = Run("counts", "smoke", seed=0, output=tmp_path)
    profiles = {
        "paper": {"repeats": 3, "trials": 0, "shuffle": True},
        "smoke": {"repeats": 1, "trials": 5, "shuffle": True},
    }
    parameters = {"repeats": None, "trials": 0, "shuffle": False}
    run.apply_profile(profiles, parameters)
    assert parameters == {"repeats": 1, "trials": 0, "shuffle": False}
    with pytest.raises(ValueError, match="repeats must be 1 or more, got 0"):
        run.apply_profile(profiles, {"repeats": 0})


@pytest.mark.slow
def test_rendering_hides_the_gpu_and_changes_no_file(tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    write_notebook(tmp_path / "09_gpu.ipynb", "import os; os.environ['CUDA_VISIBLE_DEVICES']")
    executed = tmp_path / "quick" / "09_gpu" / "09_gpu.ipynb"
    executed.parent.mkdir(parents=True)
    copies = []
    for _ in range(2):
        assert reproduce(tmp_path, "--notebooks", tmp_path, "--render") == 0
        copies.append(executed.read_bytes())
    assert nbformat.read(executed, 4).cells[-1].outputs[0].data["text/plain"] == "''"
    assert copies[0] == copies[1]
