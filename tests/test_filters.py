"""The filters, against their textbook responses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgkit import filters, metrics

FS = 360
TIME = np.arange(20 * FS) / FS


def tone(hertz):
    return np.sin(2 * np.pi * hertz * TIME)


@pytest.mark.parametrize("hertz", [5, 40, 70])
def test_butterworth_has_the_textbook_gain_and_no_delay(hertz):
    gain = 1 / (1 + (np.tan(np.pi * hertz / FS) / np.tan(np.pi * 40 / FS)) ** 6)
    filtered = filters.butterworth(tone(hertz), FS, low=None, order=3)
    np.testing.assert_allclose(filtered[FS:-FS], gain * tone(hertz)[FS:-FS], atol=1e-6)


@pytest.mark.parametrize(
    ("method", "unwanted"), [(filters.notch, tone(50)), (filters.fir, 300 + tone(80))]
)
def test_filters_keep_the_wanted_tone_in_every_lead(method, unwanted):
    filtered = method(np.column_stack([tone(8) + unwanted, -tone(8)]), FS)
    np.testing.assert_allclose(
        filtered[3 * FS : -3 * FS], np.outer(tone(8), [1, -1])[3 * FS : -3 * FS], atol=0.01
    )


@given(st.integers(2, 400))
def test_wavelet_reconstructs_any_length_at_threshold_zero(length):
    signal = np.random.default_rng(length).normal(size=(length, 2))
    np.testing.assert_allclose(filters.wavelet(signal, threshold=0), signal, atol=1e-9)


def test_wavelet_removes_white_noise(ecg, noisy):
    assert metrics.snr_gain(ecg, noisy, filters.wavelet(noisy)) > 6


def test_errors_name_the_violated_limit():
    with pytest.raises(ValueError, match="below fs / 2 = 25"):
        filters.butterworth(TIME, 50)
    with pytest.raises(ValueError, match="NaN"):
        filters.fir([1, np.nan, 2], FS)
