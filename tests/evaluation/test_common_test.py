import numpy as np
import pytest
from scipy import stats

from ecgkit import filters
from ecgkit.datasets import StandIns
from ecgkit.evaluation import CommonTest, interval


@pytest.fixture(scope="module")
def common():
    return CommonTest(StandIns(), stretches=1)


def test_the_interval_is_over_groups_not_windows():
    means = np.random.default_rng(0).normal(size=200)
    found = interval(np.repeat(means, 50), np.repeat(np.arange(200), 50))
    assert found[1:] == pytest.approx(
        stats.norm.interval(0.95, means.mean(), stats.sem(means)), abs=0.015
    )


@pytest.mark.parametrize("seeds", [[0.0, 1], [0, 1, 2], [3, 1, 4, 1, 5]])
def test_the_interval_over_seeds_is_students_t_interval(seeds):
    expected = pytest.approx(tuple(stats.ttest_1samp(seeds, 0).confidence_interval()), rel=0.02)
    assert interval(seeds)[1:] == expected
    assert interval(np.outer(seeds, np.ones(40)), np.arange(40))[1:] == expected


def test_three_seeds_and_many_patients_rarely_give_a_false_positive():
    rng = np.random.default_rng(0)
    trials = rng.normal(size=(300, 3, 1)) + rng.normal(size=(300, 1, 20))
    found = [interval(values, range(20)) for values in trials]
    assert 0.01 < np.mean([each.low > 0 or each.high < 0 for each in found]) < 0.08
    assert interval([1.0])[1:] == (-np.inf, np.inf)


def test_a_method_that_halves_the_noise_gains_six_decibels(common):
    clean, _ = common.example("white", 6)
    gains = common.score(lambda signal, fs: (signal + clean) / 2).gain.dropna()
    assert gains.tolist() == pytest.approx([20 * np.log10(2)] * 15)
    with pytest.raises(ValueError, match="shape"):
        common.score(lambda signal, fs: signal[1:])


@pytest.mark.parametrize(
    ("split", "seconds"), [("test", {10, 20}), ("validation", {20}), ("train", {20})]
)
def test_only_the_test_split_has_short_records(split, seconds):
    lengths = set()
    test = CommonTest(StandIns(), split, noises="white", levels=6)
    test.score(lambda signal, fs: lengths.add(len(signal) / fs) or signal)
    assert lengths == seconds


def test_a_linear_method_scales_every_finding_by_its_gain_in_any_noise(common):
    found = common.findings(lambda signal, fs: 0.6 * signal)
    assert found.kept.tolist() == pytest.approx([60] * 6 * 8)


def test_a_perfect_snr_can_hide_the_loss_of_every_finding(common):
    clean, _ = common.example("white", 6)
    assert not common.findings(lambda signal, fs: clean).kept.any()


def test_findings_lie_in_their_own_bands(common):
    def lowpass(signal, fs):
        return filters.butterworth(signal, fs, low=None, high=3.5, order=8)

    kept = common.findings(lowpass, conditions=[("none", np.inf)]).set_index("finding").kept
    assert kept["Fibrillatory waves"] < 1
    # A Gaussian pulse of SD s has erf(2 pi f s) of its power below f.
    assert kept["T-wave alternans"] == pytest.approx(100 * (2 * stats.norm.cdf(1.55) - 1), abs=6)
    with pytest.raises(ValueError, match="noise must be one of"):
        common.findings(lowpass, conditions=[("pink", 6)])


def test_the_true_sd_of_white_noise_covers_95_percent(common):
    clean, _ = common.example("white", 6)
    windows = common.calibration(lambda x, fs: (x, np.full(len(x), (x - clean).std())))
    white = windows[windows.noise == "white"]
    assert white.covered.mean() == pytest.approx(95.45, abs=0.5)
    np.testing.assert_allclose(white.error, white["std"], rtol=0.1)
