"""The shipped baselines."""

import pickle

import numpy as np
import padasip
import pandas as pd
import pytest

import ecgkit
from ecgkit import baselines, metrics, noise
from ecgkit.baselines import _catalog, _classical
from ecgkit.results._convergence import late_fall


@pytest.mark.parametrize("name", baselines.names())
def test_each_pickles_says_where_it_is_from_and_removes_wander_at_another_rate(name):
    method = pickle.loads(pickle.dumps(baselines.load(name)))
    assert method.citation
    assert method.trained_on
    clean = ecgkit.filters.butterworth(ecgkit.synthesize(12, 500, seed=0), 500, high=None)
    parts = noise.wander(len(clean), 500, frequency=0.2, seed=0), noise.white(6000, 500, seed=0)
    noisy = noise.add(clean, noise.mix(*parts, powers=[1, 0.03]), snr=0)
    middle = slice(1000, -1000)
    assert metrics.snr_gain(clean[middle], noisy[middle], method(noisy, 500)[middle]) > 6


def test_every_baseline_is_shipped_and_the_networks_have_converged():
    assert baselines.names() == [*_catalog.ENTRIES]
    curves = pd.read_csv(_catalog.FOLDER / "learning_curves.csv").groupby("baseline")
    assert set(curves.step.max()) == {24_000}
    falls = curves.validation_loss.agg(late_fall)
    assert falls[falls >= 0.03].round(2).to_dict() == {"fcn_dae": 0.06}  # As the manual says.


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="one of ecgkit"):
        baselines.load("kalman")


def test_the_lms_filter_equals_the_adaptive_loop(noisy):
    angles = 2 * np.pi * np.outer(np.arange(len(noisy)) / 360, (50, 60))
    references = np.hstack([np.sin(angles), np.cos(angles)])
    loop = padasip.filters.FilterLMS(4, mu=0.04, w="zeros")
    expected = loop.run(_classical.highpass(noisy, 360), references)[1]
    np.testing.assert_allclose(_classical.lms(noisy, 360, 0.04), expected, atol=1e-9)


def test_they_add_at_most_8_mb_to_the_package():
    assert sum(file.stat().st_size for file in _catalog.FOLDER.rglob("*")) < 8e6
