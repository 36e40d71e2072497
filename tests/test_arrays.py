"""Synthesis, noise, metrics and filters, against closed forms and second implementations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks, welch

from ecgkit import _synthesis, filters, metrics, noise, synthesize

FS = 360
TIME = np.arange(20 * FS) / FS
GENERATORS = [noise.white, noise.mains, noise.wander, noise.muscle, noise.motion, noise.contact]


def tone(hertz):
    return np.sin(2 * np.pi * hertz * TIME)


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
        pull = -np.sum(a * offset * np.exp(-(offset**2) / (2 * b**2)))
        return (
            alpha * x - omega * y,
            alpha * y + omega * x,
            pull - z + 0.005 * np.sin(np.pi * t / 2),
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
def test_synthesis_has_the_asked_rate_length_and_range(heart_rate, fs, seed):
    ecg = synthesize(40, fs, heart_rate=heart_rate, seed=seed)
    peaks = find_peaks(ecg, prominence=0.9)[0]
    assert len(ecg) == round(40 * fs)
    assert (ecg.min(), ecg.max()) == pytest.approx((-0.4, 1.2))
    assert 60 * fs / np.diff(peaks).mean() == pytest.approx(heart_rate, rel=0.02)


def test_rr_spectrum_has_the_asked_ratio():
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


@given(st.sampled_from(GENERATORS), st.floats(-20, 40), st.integers(0, 999))
def test_noise_is_seeded_and_added_at_the_exact_snr(generator, level, seed):
    added = generator(len(TIME), FS, seed=seed)
    np.testing.assert_array_equal(added, generator(len(TIME), FS, seed=seed))
    np.testing.assert_allclose(
        generator(len(TIME), FS, amplitude=3, seed=seed), 3 * added, atol=1e-12
    )
    assert (noise.add(tone(1), added, snr=level) - tone(1)).var() == pytest.approx(
        0.5 * 10 ** (-level / 10)
    )


@pytest.mark.parametrize(("distribution", "power"), [("uniform", 0.04 / 3), ("gaussian", 0.04)])
def test_white_noise_power(distribution, power):
    assert noise.white(
        10**5, FS, amplitude=0.2, distribution=distribution, seed=0
    ).var() == pytest.approx(power, rel=0.02)


def test_mains_harmonics_and_mix_powers():
    hum = noise.mains(len(TIME), FS, amplitude=2, harmonics=(0, 0.25), phase=0)
    np.testing.assert_allclose(hum, 2 * tone(50) + 0.5 * tone(150), atol=1e-9)
    np.testing.assert_allclose(
        noise.mix(9 * tone(1), tone(7), powers=(2, 8)), 2 * tone(1) + 4 * tone(7), atol=1e-9
    )


def test_recorded_noise_keeps_its_frequency_at_another_rate():
    hertz, power = welch(noise.recorded(2500, 250, tone(10), FS, seed=0), 250, nperseg=1000)
    assert hertz[power.argmax()] == 10
    with pytest.raises(ValueError, match="holds only 20 s"):
        noise.recorded(9000, 250, tone(10), FS)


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


def test_filters_name_the_limit():
    with pytest.raises(ValueError, match="below fs / 2 = 25"):
        filters.butterworth(TIME, 50)
    with pytest.raises(ValueError, match="NaN"):
        filters.fir([1, np.nan, 2], FS)
