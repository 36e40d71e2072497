"""``highpass``, and the impulse test of IEC 60601-2-25."""

import numpy as np
import pytest

from ecgkit import denoise, filters, metrics, noise

FS = 360
TIME = np.arange(30 * FS) / FS
every_method = pytest.mark.parametrize("method", ["unet", "bandpass", "wavelet"])


def during(start, stop):
    return slice(round(start * FS), round(stop * FS))


def impulse_response(method, highpass, hiss, onsets):
    """The height, offset and slope left by 3 mV for 100 ms at 15 s, in mV and mV/s."""
    signal = noise.white(len(TIME), FS, seed=0) * hiss
    for onset in onsets:
        signal[during(onset, onset + 0.1)] += 3
    cleaned = denoise(signal, FS, method=method, highpass=highpass)
    cleaned -= cleaned[during(14.3, 14.7)].mean()
    after = during(15.14, 15.34)
    slope = np.polyfit(TIME[after], cleaned[after], 1)[0]
    return cleaned[during(15.02, 15.08)].mean(), abs(cleaned[after]).max(), abs(slope)


@every_method
@pytest.mark.parametrize("hiss", [0, 0.002])
@pytest.mark.parametrize("onsets", [[15], range(1, 30, 2)], ids=["one", "train"])
def test_the_diagnostic_band_passes_the_impulse_test(method, hiss, onsets):
    height, offset, slope = impulse_response(method, 0.05, hiss, onsets)
    assert height == pytest.approx(3, rel=0.02)
    assert offset <= 0.1
    assert slope <= 0.3


@every_method
def test_the_default_band_fails_it(method):
    _, offset, slope = impulse_response(method, 0.5, 0.002, range(1, 30, 2))
    assert offset > 0.1
    assert slope > 0.3


@every_method
def test_a_noise_free_pulse_is_kept_at_any_offset(method):
    pulse = np.zeros(len(TIME))
    pulse[during(15, 15.1)] = 3
    np.testing.assert_allclose(denoise(pulse - 70, FS, method=method), pulse, atol=1e-9)


@every_method
@pytest.mark.parametrize("fs", [128, 1000])
@pytest.mark.parametrize("hertz", [0.05, 0.15, 0.4])
def test_slow_waves_get_the_gain_of_a_butterworth_filter(ecg, method, fs, hertz):
    time = np.arange(120 * fs) / fs
    heart, wave = np.interp(time % 30, TIME, ecg), 0.2 * np.sin(2 * np.pi * hertz * time)
    cleaned = denoise(heart + wave, fs, method=method, highpass=0.05)
    middle = slice(30 * fs, 90 * fs)
    gain = (cleaned - heart)[middle] @ wave[middle] / (wave[middle] @ wave[middle])
    assert gain == pytest.approx(1 / (1 + (0.05 / hertz) ** 4), abs=0.03)


def test_noise_above_the_slow_band_is_still_removed(ecg, noisy):
    wander = 0.5 * np.sin(2 * np.pi * 0.2 * TIME)
    expected = filters.butterworth(ecg + wander, FS, low=0.05, high=None)
    cleaned = denoise(noisy + wander, FS, highpass=0.05)
    assert metrics.rmse(expected, cleaned) < 0.4 * metrics.rmse(ecg, noisy)


@pytest.mark.parametrize("highpass", [0, -1, 0.001, 0.67, np.nan, None, "0.05"])
def test_a_cutoff_out_of_range_is_refused(ecg, highpass):
    with pytest.raises((ValueError, TypeError), match="highpass must be"):
        denoise(ecg, FS, highpass=highpass)
