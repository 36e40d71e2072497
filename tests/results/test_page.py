"""The results page, made from a run's files."""

import pandas as pd
import pytest

from ecgkit.results import Run, effect
from recipes.study import page as _page
from recipes.study import tables as _tables

NAME = "04_eurasto_autoencoder"


@pytest.fixture
def folder(tmp_path):
    run = Run(NAME, "paper", seed=0, output=tmp_path / NAME)
    table = pd.DataFrame({"method": [*"aaabbb"], "patient": [*"xyzxyz"]})
    run.verdict("beats filters", effect(table.assign(mse=[1, 2.1, 3.9, 2, 4, 8]), "a", "b"))
    run.target("Fast", "3 s", True)
    run.scope = "3 of 9 patients"
    run.found("It halves the error.", "**A flat line.** It wins.", "A detail.", "")
    run.finish()
    return run.folder


def test_findings_come_first_then_controls_then_verdicts_and_never_targets(folder):
    page = _page.page(folder.parent)
    expected = [
        "beats Butterworth filters. | It halves the error. |",
        "- **A flat line.** It wins.",
        "The 1 verdicts: 1 reproduced, 0 not reproduced",
        "| **The autoencoder beats those filters** | 16 % lower RMSE | 50 % lower MSE than the b "
        "(45 to 54 %) | reproduced |",
        "*3 of 9 patients.*",
    ]
    places = [page.index(text) for text in expected]
    assert places == sorted(places)
    assert "Fast" not in page
    assert "outdated" not in page


def test_an_outdated_run_is_marked_with_the_reason(folder):
    (folder / _page.OUTDATED_FILE).write_text("epochs was 2, and is now 3.")
    assert "notebook 04 are outdated.** epochs was 2, and is now 3." in _page.page(folder.parent)


def test_an_earlier_releases_claims_open_but_are_not_shown_as_todays(folder):
    rows = [["It won", "yes", "yes", "reproduced"], ["ecgkit: fast", "", "9 s", "not reproduced"]]
    earlier = pd.DataFrame(rows, columns=["claim", "published", "ours", "verdict"])
    earlier.assign(scope="paper profile").to_csv(folder / "claims.csv", index=False)
    assert _tables.claims(folder).verdict.tolist() == ["reproduced", "not reproduced"]
    assert _page.page(folder.parent).count("Awaits its full-size run") == 11


def test_a_table_whose_results_are_missing_is_an_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        _page.refreshed("<!-- headline -->old numbers<!-- /headline -->", tmp_path)
