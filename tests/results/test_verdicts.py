"""The verdict rule, on cases worked by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgkit.results import Run, _claims, _project, _verdicts, doubt, effect


@pytest.mark.parametrize(
    ("kind", "margin", "ours", "nothing", "expected"),
    [
        ("number", "10 %", (10, 9.5, 10.9), None, "reproduced"),
        ("number", "10 %", (4, 3, 8.9), None, "reproduced"),
        ("number", "10 %", (12, 11.1, 13), None, "not reproduced"),
        ("number", "10 %", (10, 5, 15), None, "inconclusive"),
        ("number", "10 %", (10, -np.inf, np.inf), None, "inconclusive"),
        ("number", "10 %", (np.nan,) * 3, None, "inconclusive"),
        ("number", "10 %", (4, 4, 4), 10.9, "not testable"),
        ("number", "10 %", (4, 4, 4), 11.1, "reproduced"),
        ("number", "1 dB", (12, 11, 13), None, "reproduced"),
        ("number", "1 dB", (8, 6, 9.5), None, "inconclusive"),
        ("number", "1 dB", (8.8, 8.7, 8.9), None, "not reproduced"),
        ("match", "1 %", (10.05,) * 3, None, "reproduced"),
        ("match", "1 %", (9.8,) * 3, None, "not reproduced"),
        ("match", "1 %", (10.2,) * 3, None, "not reproduced"),
        ("match", "1 %", (10, 9.95, 12), None, "inconclusive"),
    ],
)
def test_a_published_number_of_ten(kind, margin, ours, nothing, expected):
    assert _claims.judged(planned(kind, "10", margin), ours, nothing).verdict == expected


@given(st.floats(0, 20), st.floats(0, 5), st.floats(0, 5), st.sampled_from(["lower", "higher"]))
def test_a_wider_interval_never_earns_a_success_or_a_failure(mean, width, more, better):
    narrow, wide = (
        _verdicts.verdict((mean, mean - each, mean + each), 1, 10, better=better)
        for each in (width, width + more)
    )
    assert wide in {narrow, "inconclusive"}


def test_doubts_come_from_the_curves():
    falling, settled = 0.5 * 0.9 ** np.arange(20), 0.1 + 0.5 ** np.arange(1, 21)
    assert "fell 34 %" in doubt("it", [falling], 1)  # 1 - 0.9 ** 4
    assert not doubt("it", [falling], 1, fixed_length=True)
    assert not doubt("it", [settled, np.r_[settled, 5]], 1)
    assert "not converged" in doubt("it", [[0.5]], 1)
    for dead in ([0.95] * 20, [np.nan] * 20):
        assert "not learned" in doubt("it", [settled, dead], 1, fixed_length=True)
    with pytest.raises(ValueError, match="one curve per seed"):
        doubt("it", settled, 1)


def test_counts_single_numbers_and_targets(tmp_path):
    run = Run("07_qt_benchmark", "paper", seed=0, output=tmp_path)
    run.verdict("beats", "72002 and 13315")
    run.verdict("IIR ssd", np.float32(35.5))  # Published: 35.645.
    run.target("Fast", "3 s", np.False_)
    assert run.finish()[["ours", "verdict"]].to_numpy().tolist() == [
        ["72002 and 13315", "not reproduced"],
        ["35.5", "reproduced"],
        ["3 s", "missed"],
    ]


def errors(ratios):
    """Scores in which the method's error is these multiples of the baseline's."""
    baseline = pd.DataFrame({"patient": range(len(ratios)), "method": "filter", "mse": 2.0})
    return pd.concat([baseline, baseline.assign(method="network", mse=2 * np.array(ratios))])


@pytest.mark.parametrize(
    ("kind", "published", "ratios", "expected"),
    [
        ("beats", "", [0.98, 0.981, 0.979], "reproduced"),
        ("beats", "", [0.99, 1.0, 1.01], "not reproduced"),
        ("beats", "", [0.5, 1.0, 1.5], "inconclusive"),
        ("no worse", "", [1.04, 1.05, 1.06], "reproduced"),
        ("no worse", "", [1.14, 1.15, 1.16], "not reproduced"),
        # The paper leaves 0.4 of the error, so the margin allows 0.44.
        ("effect size", "60", [0.429, 0.43, 0.431], "reproduced"),
        ("effect size", "60", [0.449, 0.45, 0.451], "not reproduced"),
    ],
)
def test_each_kind_of_planned_claim(kind, published, ratios, expected):
    row = _claims.judged(
        planned(kind, published), effect(errors(ratios), "network", "filter"), None
    )
    assert row.verdict == expected
    assert row.estimate == pytest.approx(100 * (1 - np.prod(ratios) ** (1 / 3)))
    assert row.patients == 3


@pytest.mark.parametrize(("size", "said"), [("16", True), ("2", False), ("", False)])
def test_a_win_that_is_smaller_than_published_says_so(size, said):
    plan = {"claim": "It wins", "kind": "beats", "published": "much lower", "margin": "10 %"}
    plan["published_effect"] = size
    found = effect(errors([0.98, 0.981, 0.979]), "network", "filter")
    row = _claims.judged(pd.Series(plan | {"central": False}, name="wins"), found, None)
    assert (row.verdict, "smaller than published" in row.why) == ("reproduced", said)


def planned(kind, published="", margin="10 %"):
    plan = {"claim": "It wins", "kind": kind, "published": published, "margin": margin}
    return pd.Series(plan | {"central": False}, name="wins")


@pytest.mark.parametrize(("ratio", "why"), [(0.43, ""), (0.9, "smaller than published"), (1.2, "")])
def test_only_a_real_gain_is_called_smaller_than_published(ratio, why):
    found = effect(errors([ratio - 0.001, ratio, ratio + 0.001]), "network", "filter")
    assert _claims.judged(planned("effect size", "60"), found, None).why == why


@pytest.mark.parametrize(
    ("margin", "nothing", "verb"),
    [
        ("10 %", 5, "beats"),
        ("10 %", 10.5, "matches"),
        ("1 dB", 15, "beats"),
        ("1 dB", 9.5, "matches"),
    ],
)
def test_the_reason_says_whether_doing_nothing_is_better_than_published(margin, nothing, verb):
    row = _claims.judged(planned("number", "10", margin), (10, 9.9, 10.1), nothing)
    assert row.why == f"doing nothing ({nothing}) {verb} it"


def test_a_claim_of_several_comparisons_names_the_one_that_decides():
    win, loss = (effect(errors([r] * 3), "network", "filter") for r in (0.5, 2))
    row = _claims.judged(planned("beats"), {"wander": win, "mains": loss}, None)
    assert row.verdict == "not reproduced"
    assert row.ours == f"With mains, {loss}; worst of 2 comparisons"


def test_a_planned_number_is_not_testable_if_doing_nothing_reaches_it(tmp_path):
    run = Run("01_antczak_stacked_lstm", "paper", seed=0, output=tmp_path)
    run.verdict("E error", (0.01, 0.009, 0.011), doing_nothing=0.04)  # Published: 0.0717.
    run.verdict("best mix error", (0.01, 0.009, 0.011), doing_nothing=0.04)  # Published: 0.0121.
    assert run.finish().verdict.tolist() == ["not testable", "reproduced"]
    assert pd.read_csv(tmp_path / "claims.csv").published_value.tolist() == [0.0717, 0.0121]
    with pytest.raises(ValueError, match=r"no claim 'typo'.*E error"):
        run.verdict("typo")


def test_the_table_of_claims_uses_the_rules_margins():
    table = pd.read_csv(_project.root() / _project.CLAIMS)
    tested = table[~table.kind.isin(["not testable", "count", "match"])]
    assert set(tested.margin) == {f"{size:g} {unit}" for unit, size in _verdicts.MARGINS.items()}
    assert tested[["metric", "test_set"]].notna().all(axis=None)
    assert (table.seeds[table.central == "yes"] >= 5).all()
    assert not table.duplicated(["notebook", "id"]).any()
