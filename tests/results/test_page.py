"""The results page, made from a run's files."""

import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from ecgkit.results import Run, effect
from recipes.study import page as _page
from recipes.study import tables as _tables

ROOT = Path(__file__).parents[2]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A new paper, of which the project knows only its notebook's run and its claims."""
    for name in ("06_leaderboard/leaderboard.csv", "07_qt_benchmark/scores.csv"):
        (tmp_path / name).parent.mkdir()
        shutil.copy(ROOT / "results/paper" / name, tmp_path / name)
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "notebooks/claims.csv").write_text(
        "notebook,id,claim,central,kind,published,better,margin,average,fewest_patients,pilots,"
        "first_verdict,what_changed\n"
        "11,wins,A wins,yes,beats,,lower,10 %,plain,3,not reproduced,inconclusive,More seeds\n"
        "11,minor,A minor point,no,count,7,,,,,,,\n"
    )
    monkeypatch.chdir(tmp_path)
    run = Run("11_new", "paper", seed=0, output=tmp_path / "11_new")
    table = pd.DataFrame({"method": [*"aaabbb"], "patient": [*"xyzxyz"]})
    table["mse"] = [1, 2.1, 3.9, 2, 4, 8]
    run.verdict("wins", partial(effect, method="a", baseline="b"), on=table)
    reverse = partial(effect, method="b", baseline="a")
    run.verdict("wins", reverse, on=table[table.patient != "z"], reading="reversed")
    run.verdict("minor", "7")
    run.target("Fast", "3 s", True)
    run.scope = "3 of 9 patients"
    run.headline("Doe 2030", "It halves the error.", claim="A is good.")
    run.found("**A new control.** It wins.", "A detail.", "")
    run.finish()
    return run.folder


def test_a_new_paper_needs_no_edit_to_any_module(folder):
    page = _page.page(folder.parent)
    expected = [
        "| [Doe 2030](paper/11_new/11_new.ipynb) | A is good. | It halves the error. |",
        "| **11. A wins** | | ✓ +50 / ✓ +50 |",
        "| | reversed | [✗ -94] / [✗ -95] |",
        "- **A new control.** It wins.",
        "Of 2 claims, replication gives 2 reproduced.",
        "| A wins | 50 % lower MSE than the b (44 to 55 %) | reproduced |",
        "*3 of 9 patients.*",
        "[1 verdicts changed]",
    ]
    places = [page.index(text) for text in expected]
    assert places == sorted(places)
    assert not any(text in page for text in ("Fast", "outdated", "A detail", "A minor point"))
    changed = "| **A wins** | not reproduced | inconclusive | reproduced | More seeds |"
    assert changed in _page.history(folder.parent)


@pytest.mark.parametrize(
    ("name", "make"), [("changed_verdicts", _page.history), ("leaderboard", _page.leaderboard)]
)
def test_the_further_pages_are_current(name, make):
    assert (ROOT / f"results/{name}.md").read_text("utf-8") == make(ROOT / "results/paper")


def test_a_notebook_that_tests_no_paper_gets_a_section(folder):
    run = Run("12_mine", "paper", seed=0, output=folder.with_name("12_mine"))
    run.headline("Why?", "| a |\n|---|\n\nSo.\n")
    assert "## Why?\n\n| a |\n|---|\n\nSo. ([Notebook 12](paper/12_mine/" in _page.page(
        folder.parent
    )


def test_an_outdated_run_is_marked_with_the_reason(folder):
    (folder / _page.OUTDATED_FILE).write_text("epochs was 2, and is now 3.")
    assert "notebook 11 are outdated.** epochs was 2, and is now 3." in _page.page(folder.parent)


@pytest.mark.parametrize(
    "text",
    [
        "claim,published,ours,verdict,scope\nIt won,yes,yes,reproduced,paper profile\n",
        "claim,published,ours,verdict,scope,why,central,id,estimate,low,high,unit,published_value,"
        "margin,patients,seeds\nIt won,yes,54 % lower,reproduced,paper profile,,True,wins,"
        "54.143,51.5786,56.5716,%,,10,823,10\n",
    ],
)
def test_an_earlier_releases_claims_open_but_are_not_shown_as_todays(folder, text):
    earlier = folder.with_name("04_earlier")
    earlier.mkdir()
    (earlier / "claims.csv").write_text(text)
    opened = _tables.claims(earlier)
    assert opened.iloc[0].tolist()[:-1] == text.splitlines()[1].split(",")
    assert "It won" not in _page.page(folder.parent)
    assert set(_tables.claims(folder).format_version) == {"2"}


def test_a_table_whose_results_are_missing_is_an_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        _page.refreshed("<!-- headline -->old numbers<!-- /headline -->", tmp_path)
