"""The synthetic ECG, against a numerical solution of its equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks, welch

from ecgkit import _synthesis, synthesize

FS = 360


@pytest.mark.parametrize("heart_rate", [60, 110])
def test_synthesis_solves_mcsharrys_equations(heart_rate):
    beats = _synthesis.beat_times(
        5, heart_rate, 5, (0.1, 0.25), (0.01, 0.01), 0.5, np.random.default_rng(0)
    )
    h = np.sqrt(heart_rate / 60)
    angles = np.radians([-60 * np.sqrt(h), -15 * h, 0, 15 * h, 90])
    a, b = np.array([1.2, -5, 30, -7.5, 0.75]), h * np.array([0.25, 0.1, 0.1, 0.1, 0.4])

    def slope(t, state):
        x, y, z = state
        alpha = 1 - np.hypot(x, y)
        omega = 2 * np.pi / np.diff(beats)[np.searchsorted(beats, t, "right") - 1]
        offset = np.angle(np.exp(1j * (np.arctan2(y, x) - angles)))
        forcing = -np.sum(a * offset * np.exp(-(offset**2) / (2 * b**2)))
        return (
            alpha * x - omega * y,
            alpha * y + omega * x,
            forcing - z + 0.005 * np.sin(np.pi * t / 2),
        )

    times = np.arange(0, 4, 1 / 1024)
    expected = solve_ivp(
        slope, (0, 4), [1, 0, 0], t_eval=times, rtol=1e-8, atol=1e-10, max_step=0.005
    ).y[2]
    own_angles, widths = _synthesis.scaled_waves(heart_rate, _synthesis.ANGLES, _synthesis.WIDTHS)
    baseline = 0.005 * np.sin(np.pi * times / 2)
    z = _synthesis.trajectory(times, beats, own_angles, _synthesis.AMPLITUDES, widths, baseline)
    assert np.abs(z - expected).max() < 0.002 * np.ptp(expected)


@given(st.floats(40, 150), st.sampled_from([128, 250.5, 512]), st.integers(0, 99))
def test_synthesis_has_the_requested_rate_length_and_range(heart_rate, fs, seed):
    ecg = synthesize(40, fs, heart_rate=heart_rate, seed=seed)
    peaks = find_peaks(ecg, prominence=0.9)[0]
    assert len(ecg) == round(40 * fs)
    assert (ecg.min(), ecg.max()) == pytest.approx((-0.4, 1.2))
    assert 60 * fs / np.diff(peaks).mean() == pytest.approx(heart_rate, rel=0.02)


def test_rr_spectrum_has_the_requested_ratio():
    beats = _synthesis.beat_times(
        3000, 120, 3, (0.1, 0.25), (0.01, 0.01), 0.5, np.random.default_rng(0)
    )
    hertz, power = welch(np.diff(beats), 2, nperseg=512)
    assert power[hertz < 0.17].sum() / power[hertz >= 0.17].sum() == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize(
    "bad", [{"heart_rate": 0}, {"widths": (1, 2)}, {"noise": -1}, {"rr_peaks": (0.1, 9)}]
)
def test_synthesis_names_a_bad_argument(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        synthesize(5, FS, **bad)
