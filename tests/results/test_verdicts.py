"""The verdict rule, on cases worked by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgkit.results import Run, _claims, _project, _verdicts, doubt, effect


@pytest.mark.parametrize(
    ("kind", "better", "margin", "ours", "expected"),
    [
        ("number", "lower", "10 %", (10, 9.5, 10.9), "reproduced"),
        ("number", "lower", "10 %", (4, 3, 8.9), "reproduced"),
        ("number", "lower", "10 %", (12, 11.1, 13), "not reproduced"),
        ("number", "lower", "10 %", (10, 5, 15), "inconclusive"),
        ("number", "lower", "10 %", (10, np.nan, np.nan), "inconclusive"),
        ("number", "higher", "10 %", (1, 0.9, 1.1), "not reproduced"),
        ("number", "higher", "10 %", (12, 11.1, 13), "reproduced"),
        ("number", "higher", "1 dB", (12, 11, 13), "reproduced"),
        ("number", "higher", "1 dB", (8, 6, 9.5), "inconclusive"),
        ("number", "higher", "1 dB", (8.8, 8.7, 8.9), "not reproduced"),
        ("number", "lower", "1 dB", (12, 11.5, 13), "not reproduced"),
        ("match", "", "1 %", 10.05, "reproduced"),
        ("match", "", "1 %", 9.8, "not reproduced"),
        ("match", "", "1 %", 10.2, "not reproduced"),
        ("match", "", "1 %", (10, 9.95, 12), "inconclusive"),
        ("invalid as published", "", "", 10, "invalid as published"),
    ],
)
def test_a_published_number_of_ten(kind, better, margin, ours, expected):
    assert _claims.judged(planned(kind, "10", margin, better=better), ours).verdict == expected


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
    found = effect(errors([0.98, 0.981, 0.979]), "network", "filter")
    row = _claims.judged(planned("beats", "much lower", published_effect=size), found)
    assert (row.verdict, "smaller than published" in row.why) == ("reproduced", said)


def planned(kind, published="", margin="10 %", **more):
    plan = dict.fromkeys([*_claims._OPTIONAL, "note"], "") | {"better": "lower", "central": False}
    plan |= {"claim": "It wins", "kind": kind, "published": published, "margin": margin}
    return pd.Series(plan | more, name="wins")


@pytest.mark.parametrize(("ratio", "expected"), [(0.5, "not reproduced"), (2, "reproduced")])
def test_a_lower_correlation_is_no_win(ratio, expected):
    found = effect(errors([ratio - 0.01, ratio, ratio + 0.01]), "network", "filter")
    assert _claims.judged(planned("beats", better="higher"), found).verdict == expected


@pytest.mark.parametrize(("ratio", "why"), [(0.43, ""), (0.9, "smaller than published"), (1.2, "")])
def test_only_a_real_gain_is_called_smaller_than_published(ratio, why):
    found = effect(errors([ratio - 0.001, ratio, ratio + 0.001]), "network", "filter")
    assert _claims.judged(planned("effect size", "60"), found, None).why == why


@pytest.mark.parametrize(
    ("better", "nothing", "said"),
    [("lower", 5, True), ("lower", 15, False), ("higher", 15, True), ("higher", 5, False)],
)
def test_a_number_that_doing_nothing_beats_is_still_tested(better, nothing, said):
    row = _claims.judged(planned("number", "10", better=better), (10, 9.9, 10.1), nothing)
    assert (row.verdict, "doing nothing" in row.why) == ("reproduced", said)


def test_a_claim_of_several_comparisons_names_the_one_that_decides():
    win, loss = (effect(errors([r] * 3), "network", "filter") for r in (0.5, 2))
    row = _claims.judged(planned("beats"), {"wander": win, "mains": loss}, None)
    assert row.verdict == "not reproduced"
    assert row.ours == f"With mains, {loss}; worst of 2 comparisons"


def beats(rows, geometric):
    return effect(rows, "network", "filter", geometric=geometric)


WINS, LOSSES = np.linspace(0.4, 0.6, 30), np.linspace(1.9, 2.1, 30)


def judge(folder, own, profile="paper", seeds=5, doubt="", **parameters):
    """Notebook 02's claim asks for 30 of the paper's patients, and five seeds."""
    run = Run("02_any", profile, seed=0, output=folder)
    run.apply_profile({profile: {"epochs": 20}}, parameters)
    elsewhere = {"east": errors(WINS), "west": errors(LOSSES)}
    run.check_training("", doubt)
    own = pd.concat(errors(own).assign(seed=seed) for seed in range(seeds))
    run.verdict("pretraining helps", beats, on=own.reset_index(), elsewhere=elsewhere)
    run.verdict("pretraining helps", beats, on=errors(LOSSES), reading="another")
    run.headline("Doe 2030", "We reproduced it.", claim="It wins.")
    return run.finish().iloc[0]


def test_replication_and_generalisation_are_judged_apart_and_no_reading_changes_them(tmp_path):
    claim = judge(tmp_path, WINS)
    assert (claim.verdict, claim.generalisation) == ("reproduced", "not reproduced")
    readings = pd.read_csv(tmp_path / "readings.csv")
    assert readings.verdict.tolist() == ["reproduced"] * 4 + ["not reproduced"] * 4
    assert readings.average.tolist() == ["plain", "geometric"] * 4
    assert readings.estimate[0] == pytest.approx(50)


def test_too_few_of_the_papers_patients_are_inconclusive_whichever_way_they_fall(tmp_path):
    for own in (WINS, LOSSES):
        assert judge(tmp_path, own[:29]).verdict == "inconclusive"


@pytest.mark.parametrize(
    "changes",
    [{"profile": "quick"}, {"profile": "smoke"}, {"epochs": 2}, {"seeds": 4}, {"doubt": "Flat."}],
)
def test_a_reduced_run_measures_but_does_not_judge(tmp_path, changes):
    claim = judge(tmp_path, WINS, **changes)
    assert "50.0 % lower" in claim.ours
    for file in ("claims.csv", "readings.csv", "headline.json"):
        assert "reproduced" not in (tmp_path / file).read_text()


def test_evidence_of_the_wrong_kind_is_refused():
    with pytest.raises(ValueError, match="a comparison takes an effect"):
        _claims.judged(planned("beats"), "")
    with pytest.raises(ValueError, match="needs an effect in dB"):
        _claims.judged(planned("beats", margin="1 dB"), beats(errors(WINS), geometric=True))


def test_an_unknown_claim_lists_the_known_ones(tmp_path):
    with pytest.raises(ValueError, match=r"no claim 'typo'.*E error"):
        Run("01_antczak_stacked_lstm", "paper", seed=0, output=tmp_path).verdict("typo")


def test_an_earlier_table_of_claims_opens_and_no_direction_is_guessed(tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    (tmp_path / _project.CLAIMS).write_text(
        "notebook,id,claim,central,kind,published,published_effect,margin,metric,baseline,"
        "test_set,budget,seeds,note\n"
        "11,count,It has 7 records,no,count,7,,,,,,,,\n"
        "11,r,Its correlation,yes,number,0.95,,10 %,r,,test patients,,5,\n"
    )
    monkeypatch.chdir(tmp_path)
    run = Run("11_mine", "paper", seed=0)
    run.verdict("count", "7")
    assert run.finish().verdict.tolist() == ["reproduced"]
    with pytest.raises(ValueError, match="'lower' or 'higher' in a column 'better'"):
        run.verdict("r", 0.10)


def test_the_table_of_claims_follows_the_rule():
    table = pd.read_csv(_project.root() / _project.CLAIMS)
    tested = table[~table.kind.isin([*_verdicts.VERDICTS, "count", "match"])]
    claims_less = (tested.published_effect < 10) | tested.claim.str.contains("slightly")
    assert set(tested.margin[~claims_less]) == {"10 %", "1 dB"}
    on_ptb = tested[tested.test_set == "unseen patients of PTB"]
    assert set(on_ptb.fewest_patients) == {30, 90}
    assert set(tested.better) == {"lower", "higher"}
    assert set(tested.average) <= {"plain", "geometric"}
    assert tested[["metric", "test_set"]].notna().all(axis=None)
    assert (table.seeds[table.central == "yes"] >= 5).all()
    assert not table.duplicated(["notebook", "id"]).any()
