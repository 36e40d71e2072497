"""The metrics, against closed forms and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ecgkit import metrics

FS = 360
TIME = np.arange(20 * FS) / FS


def tone(hertz):
    return np.sin(2 * np.pi * hertz * TIME)


def test_metrics_in_closed_form():
    clean, estimate = tone(1), tone(1) + 0.1 * tone(5)
    assert metrics.snr(clean, estimate) == pytest.approx(20)
    assert metrics.snr_gain(clean, clean + tone(5), estimate) == pytest.approx(20)
    assert metrics.mse(clean, estimate) == pytest.approx(0.005)
    assert metrics.rmse(clean, clean + 3) == pytest.approx(3)
    assert metrics.prd(clean, estimate) == pytest.approx(10)
    assert metrics.pearson(clean, estimate) == pytest.approx(1.01**-0.5)
    assert metrics.snr(clean, clean) == np.inf


@given(st.integers(3, 40), st.integers(1, 5), st.integers(0, 99))
def test_metrics_score_each_window(samples, windows, seed):
    clean, estimate = np.random.default_rng(seed).normal(size=(2, samples, windows))
    np.testing.assert_allclose(
        metrics.pearson(clean, estimate), stats.pearsonr(clean, estimate).statistic
    )
    for score in (metrics.snr, metrics.mse, metrics.rmse, metrics.prd):
        singly = [score(a, b) for a, b in zip(clean.T, estimate.T, strict=True)]
        np.testing.assert_allclose(score(clean, estimate), singly)
        np.testing.assert_allclose(score(clean.T, estimate.T, axis=1), singly)


@pytest.mark.parametrize(
    "score", [metrics.snr, metrics.mse, metrics.rmse, metrics.pearson, metrics.prd]
)
def test_metrics_never_broadcast(score):
    with pytest.raises(ValueError, match=r"\(9,\).*\(9, 1\)"):
        score(np.arange(9), np.arange(9)[:, None])


def test_integer_counts_do_not_overflow():
    assert metrics.mse(np.array([0, 0], np.uint16), np.array([60000, 60000], np.uint16)) == 3.6e9
