"""Effects and their intervals, against SciPy and against simulated coverage."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ecgkit.evaluation import interval
from ecgkit.results import Run, effect, means, scores


def table_of(network, baseline):
    """``network`` is seeds x patients."""
    trained = pd.DataFrame(network).rename_axis(index="seed", columns="patient").stack()
    trained = trained.rename("mse").reset_index().assign(method="network")
    fixed = pd.DataFrame({"patient": range(len(baseline)), "mse": baseline, "method": "filter"})
    return pd.concat([trained, fixed])


def test_one_seed_gives_the_paired_t_interval_of_the_log_ratio():
    network, baseline = np.random.default_rng(0).lognormal(size=(2, 12))
    ends = stats.ttest_rel(np.log(baseline), np.log(network)).confidence_interval()
    found = effect(table_of([network], baseline), "network", "filter")
    assert found[1:3] == pytest.approx(100 * (1 - np.exp(-np.array(ends))))


def test_without_patients_the_interval_is_over_seeds():
    losses = [3.0, 3.5, 4.5]
    found = means(pd.DataFrame({"method": "a", "seed": range(3), "loss": losses}), "loss").loc["a"]
    assert found[1:].tolist() == pytest.approx(stats.ttest_1samp(losses, 0).confidence_interval())


@pytest.mark.parametrize(("patients", "seeds", "seed_sd"), [(10, 1, 0), (10, 5, 0.3), (300, 5, 1)])
def test_intervals_cover_the_truth_95_times_in_100(patients, seeds, seed_sd):
    rng = np.random.default_rng(1)
    covered = []
    for _ in range(1500):
        values = rng.normal(size=patients) + seed_sd * rng.normal(size=(seeds, 1))
        found = interval(values, range(patients))
        covered.append(found.low < 0 < found.high)
    assert 0.935 < np.mean(covered) < 0.97


@given(st.lists(st.floats(0.01, 100), min_size=4, max_size=4))
def test_a_patients_amplitude_does_not_change_their_weight(scales):
    network, baseline = np.random.default_rng(2).lognormal(size=(2, 4))
    plain, scaled = (
        effect(table_of([network * by], baseline * by), "network", "filter")
        for by in (1, np.array(scales))
    )
    assert scaled[:3] == pytest.approx(plain[:3])


def test_the_plain_effect_is_the_ratio_of_the_means():
    table = table_of([[1, 1, 4]], [0.5, 0.5, 11])
    assert effect(table, "network", "filter", geometric=False).mean == pytest.approx(50)
    assert effect(table, "network", "filter").mean < 0


def test_plain_intervals_cover_the_truth_for_skewed_errors():
    rng, covered = np.random.default_rng(3), []
    for _ in range(150):
        size, own, other = rng.lognormal(0, 0.5, size=(3, 45))
        table = table_of([0.8 * size * own], size * other)
        found = effect(table, "network", "filter", geometric=False)
        covered.append(found.low < 20 < found.high)
    assert 0.9 < np.mean(covered) < 0.99


def test_the_interval_of_a_mean_error_stays_above_zero():
    table = table_of([[0.01, 0.02, 0.01, 3]], [1, 1, 1, 1])
    found = means(table, "mse", positive=True).loc["network"]
    assert 0 < found.low < found["mean"] == pytest.approx(0.76)


def test_one_seed_without_patients_has_no_interval():
    table = pd.DataFrame({"method": ["a", "b"], "seed": 0, "loss": [1, 2]})
    assert str(effect(table, "a", "b", "loss")) == (
        "50.0 % lower loss than the b (one measurement, so no interval)"
    )


def test_a_loss_is_worded_as_one():
    found = effect(table_of([[2, 2.02, 1.98]], [1, 1, 1]), "network", "filter")
    assert str(found) == "100 % higher MSE than the filter (95 % CI 95 to 105 %)"


def test_methods_scored_on_different_patients_are_refused():
    with pytest.raises(ValueError, match="same patients"):
        effect(table_of([[1, 2, 3]], [1, 2]), "network", "filter")


def test_a_name_in_a_table_is_never_a_formula(tmp_path):
    table = pd.DataFrame({"=a": [-1.5, 2], "n": pd.array([1, None]), "note": ["@b", None]})
    table.index = pd.Index(["=1+1", "II"], name="lead")
    assert Run("09_any", "paper", seed=0, output=tmp_path).table("leads", table) is table
    assert (tmp_path / "leads.csv").read_text() == "lead,'=a,n,note\n'=1+1,-1.5,1,'@b\nII,2,,\n"


def test_stored_scores_are_found_by_number(tmp_path):
    run = Run("02_any", "paper", seed=0, output=tmp_path / "02_any")
    run.scores(pd.DataFrame({"patient": ["007"], "mse": [0.25]}))
    assert scores(2, tmp_path).to_dict("records") == [{"patient": "007", "mse": 0.25}]
    with pytest.raises(ValueError, match="for 02, but not for '03'"):
        scores("03", tmp_path)
