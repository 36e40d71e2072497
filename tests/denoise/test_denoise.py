"""``denoise`` on clean signals with known noise and faults added."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import correlate, find_peaks

from ecgkit import denoise, filters, metrics, noise, synthesize
from ecgkit._denoise import network, pipeline, windows

FS = 360
GAP_VALUES = [np.nan, np.inf, -np.inf, 1e20, -9.96921e36, 2**31 - 1]
every_method = pytest.mark.parametrize("method", ["unet", "bandpass", "wavelet"])


def at_rate(fs, seconds=20):
    raw = synthesize(seconds, fs, heart_rate=63, heart_rate_sd=4, respiration=0, seed=2)
    return filters.butterworth(raw, fs, high=None)


def outside(start, stop, margin, length=30):
    time = np.arange(length * FS) / FS
    return (time < start - margin) | (time >= stop + margin)


@pytest.mark.parametrize("generator", [noise.white, noise.muscle, noise.motion, noise.contact])
def test_the_network_beats_the_band_pass(ecg, generator):
    # Bumps that look like findings are kept on purpose, so one draw of motion may gain little.
    draws = [noise.add(ecg, generator(len(ecg), FS, seed=seed), snr=6) for seed in range(4)]
    gains = [metrics.snr_gain(ecg, filters.butterworth(x, FS), denoise(x, FS)) for x in draws]
    assert min(gains) > 0
    assert np.mean(gains) > 1


def test_a_clean_signal_is_left_alone(ecg):
    assert metrics.snr(ecg, denoise(ecg, FS)) > 35


@every_method
@pytest.mark.parametrize("fs", [50, 62.5, 100, 130.061, 250, 359.9, 512.508, 1000, 8000, 44_100])
def test_any_rate_keeps_length_and_timing(fs, method):
    clean = at_rate(fs, 40)
    cleaned = denoise(clean, fs, method=method)
    assert cleaned.shape == clean.shape
    for part in np.array_split(np.arange(len(clean)), 3):
        lag = correlate(cleaned[part], clean[part]).argmax() - (len(part) - 1)
        assert abs(lag) <= fs / 4000
    assert metrics.snr(clean, cleaned) > (12 if fs < 100 else 20)


@every_method
@pytest.mark.parametrize("mains", [49.9, 50, 60, 60.2])
@pytest.mark.parametrize("fs", [50, 64, 75, 100, 120, 130.061, 360, 2000])
def test_powerline_interference_is_removed_even_where_it_aliases(fs, mains, method):
    clean = at_rate(fs)
    powerline = noise.mains(len(clean), fs, amplitude=0.3, frequency=mains, phase=1)
    left = denoise(clean + powerline, fs, method=method) - denoise(clean, fs, method=method)
    # At the lowest rates the alias lies on the heart's own harmonics, some of which go with it.
    assert left.std() < (0.1 if fs > 64 else 0.2) * 0.3 / np.sqrt(2)


def test_a_steady_heart_is_not_taken_for_aliased_mains():
    steady = synthesize(20, 50, heart_rate=60, heart_rate_sd=0, respiration=0, seed=0)
    np.testing.assert_allclose(
        denoise(steady, 50, method="bandpass"),
        filters.butterworth(steady, 50, high=None),
        atol=1e-9,
    )


@every_method
@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-3, 0.3), (1e3, -3e5), (1, 300), (1e-30, 0), (1e30, 0)]
)
def test_unit_and_offset_do_not_matter(noisy, scale, offset, method):
    np.testing.assert_allclose(
        denoise(noisy * scale + offset, FS, method=method) / scale,
        denoise(noisy, FS, method=method),
        atol=1e-4,
    )


@pytest.mark.parametrize(("dtype", "offset"), [(np.int16, -10_000), (np.uint16, 30_000)])
def test_counts_that_fill_their_type(noisy, dtype, offset):
    counts = np.round(noisy * 25_000 + offset).astype(dtype)
    np.testing.assert_allclose(denoise(counts, FS) / 25_000, denoise(noisy, FS), atol=1e-3)


def test_lists_series_frames_and_masks(noisy):
    expected = denoise(noisy, FS)
    for given_as in (list(noisy), pd.Series(noisy), pd.Series(noisy, dtype="Float64")):
        np.testing.assert_array_equal(denoise(given_as, FS), expected)
    np.testing.assert_array_equal(
        denoise(pd.DataFrame({"a": noisy, "b": noisy}), FS)[:, 1], expected
    )
    for gappy in ([None, *noisy[1:]], np.ma.masked_where(np.arange(len(noisy)) == 0, noisy)):
        assert np.flatnonzero(np.isnan(denoise(gappy, FS))).tolist() == [0]


def test_inverted_leads_are_cleaned_equally_well(ecg, noisy):
    assert metrics.snr(ecg, -denoise(-noisy, FS)) == pytest.approx(
        metrics.snr(ecg, denoise(noisy, FS)), abs=1
    )


@every_method
def test_dead_leads_do_not_affect_the_others(noisy, method):
    cleaned = denoise(np.column_stack([noisy * np.nan, noisy, noisy * 0 + 5]), FS, method=method)
    assert np.isnan(cleaned[:, 0]).all()
    np.testing.assert_array_equal(cleaned[:, 1], denoise(noisy, FS, method=method))
    assert not cleaned[:, 2].any()


@given(
    st.lists(
        st.tuples(st.integers(0, 3599), st.integers(1, 3000), st.sampled_from(GAP_VALUES)),
        max_size=5,
    ),
    st.sampled_from(pipeline.NAMES),
)
def test_gaps_come_out_as_nan_and_nothing_else_does(noisy, gaps, method):
    signal = noisy[:3600].copy()
    for start, length, value in gaps:
        signal[start : start + length] = value
    before = signal.copy()
    np.testing.assert_array_equal(
        np.isnan(denoise(signal, FS, method=method)), signal != noisy[:3600]
    )
    np.testing.assert_array_equal(signal, before)


@every_method
@pytest.mark.parametrize("value", [np.nan, 0.0, 40.0])
def test_a_gap_or_flatline_stays_flat_and_local(ecg, noisy, value, method):
    signal = noisy.copy()
    signal[10 * FS : 14 * FS] = value
    cleaned, away = denoise(signal, FS, method=method), outside(10, 14, 0.3)
    assert np.ptp(np.nan_to_num(cleaned[10 * FS : 14 * FS])) == 0
    assert (
        metrics.snr(ecg[away], cleaned[away])
        > metrics.snr(ecg, denoise(noisy, FS, method=method)) - 1.5
    )


@pytest.mark.parametrize("length", [1, 20 * FS])
def test_a_fill_value_is_cleaned_around_like_nan(noisy, length):
    leads = np.column_stack([noisy, np.roll(noisy, 9), noisy - np.roll(noisy, 9)])
    filled, gappy = leads.copy(), leads.copy()
    filled[999 : 999 + length, 0], gappy[999 : 999 + length, 0] = 1e20, np.nan
    np.testing.assert_array_equal(denoise(filled, FS), denoise(gappy, FS))


@pytest.mark.parametrize("generator", [noise.white, noise.muscle, noise.wander, noise.mains])
def test_pure_noise_gives_no_false_beats(generator):
    pure = generator(30 * FS, FS, seed=3)
    passed = filters.butterworth(pure, FS)  # The fallback where there is no heartbeat.
    beyond = np.abs(denoise(pure, FS)) - np.abs(passed)
    assert beyond[FS:-FS].max() < pure.std()


@every_method
@pytest.mark.parametrize("start", [0, 12])
@pytest.mark.parametrize("shape", ["decay", "ringing", "step", "spike"])
def test_a_large_transient_affects_only_its_own_segment(ecg, noisy, shape, start, method):
    time = np.arange(len(ecg)) / FS - start
    after = np.maximum(time, 0)
    transient = {
        "decay": np.exp(-after / 0.25),
        "ringing": np.sin(2 * np.pi * 2 * after) * (after < 1),
        "step": after > 0.5,
        "spike": np.abs(after - 0.5) < 0.01,
    }[shape]
    cleaned = denoise(noisy + 50 * np.ptp(ecg) * transient * (time >= 0), FS, method=method)
    away = outside(start, start + 1, 1)
    assert np.abs(cleaned - denoise(noisy, FS, method=method))[away].max() < 0.12 * np.ptp(ecg)


def test_clipping_affects_only_its_own_segment(ecg, noisy):
    bump = 6 * np.exp(-0.5 * ((np.arange(len(ecg)) / FS - 15) / 0.3) ** 2)
    cleaned, away = denoise(np.clip(noisy + bump, -2, 2), FS), outside(14, 16, 0.5)
    assert metrics.snr(ecg[away], cleaned[away]) > metrics.snr(ecg, denoise(noisy, FS)) - 2


def test_a_lone_beat_in_a_long_pause_survives(ecg):
    peak = find_peaks(ecg, height=0.7)[0][15]
    signal = np.random.default_rng(0).normal(0, 0.005, len(ecg))
    signal[peak - 100 : peak + 150] += ecg[peak - 100 : peak + 150] - ecg[peak - 100]
    assert np.ptp(denoise(signal, FS)) == pytest.approx(np.ptp(signal), rel=0.1)


def test_a_low_ectopic_beat_in_noise_leaves_no_false_pause(ecg):
    peak, time = find_peaks(ecg, height=0.7)[0][15], np.arange(len(ecg))
    clean = ecg.copy()
    clean[peak - 100 : peak + 170] = np.linspace(ecg[peak - 100], ecg[peak + 170], 270)
    for amplitude, delay, width in ((-0.1, -50, 9), (0.025, 35, 22)):
        clean += amplitude * np.ptp(ecg) * np.exp(-0.5 * ((time - peak - delay) / width) ** 2)
    beat, kept = slice(peak - 86, peak - 14), []
    for seed in range(12):
        added = noise.mix(*(each(len(ecg), FS, seed=seed) for each in (noise.muscle, noise.motion)))
        kept.append(np.ptp(denoise(noise.add(clean, added, snr=6), FS)[beat]) / np.ptp(clean[beat]))
    assert min(kept) > 0.8
    assert np.median(kept) == pytest.approx(1, abs=0.2)


def test_no_seams_between_windows_or_chunks(monkeypatch):
    clean = at_rate(FS, 150)
    monkeypatch.setattr(pipeline, "_CHUNK_SECONDS", 60)
    drift = noise.wander(len(clean), FS, amplitude=0.5, frequency=0.15, seed=0)
    error = (denoise(clean + drift, FS) - clean)[FS:-FS]
    assert np.abs(error).max() < 0.04
    between_beats = np.abs(np.diff(clean[FS:-FS])) < 0.002
    assert np.abs(np.diff(error))[between_beats].max() < 0.006


@pytest.mark.parametrize("cut", range(0, 300, 50))
def test_no_transient_at_either_end_wherever_the_beat_is_cut(ecg, cut):
    clean = ecg[FS + cut : 12 * FS + 2 * cut]
    error = denoise(clean + 300 + np.linspace(0, 1, len(clean)), FS) - clean
    assert np.abs(error).max() < 0.07 * np.ptp(ecg)


@given(st.integers(1, 3000), st.integers(200, 900), st.integers(2, 90))
def test_joined_windows_give_the_signal_back(total, longest, overlap):
    signal, places = np.arange(total, dtype=float), windows.spans(total, longest, overlap)
    np.testing.assert_allclose(
        windows.join((signal[at] for at in places), places, np.full(total, np.nan)), signal
    )


@every_method
@pytest.mark.parametrize("fs", [50, 130.061, 360, 8000])
def test_one_second_works(fs, method):
    clean = at_rate(fs)[: int(fs)]
    assert metrics.pearson(clean, denoise(clean, fs, method=method)) > 0.95


@pytest.mark.parametrize(
    ("signal", "fs", "message"),
    [
        (np.zeros(359), 360, "1 second.*360 samples"),
        ([], 360, "empty.*1 second"),
        (np.zeros((3600, 0)), 360, "empty"),
        (np.zeros((2, 3600)), 360, "transposed.*samples x leads"),
        (np.zeros((300, 250)), 250, "each row is a record"),
        (np.zeros((400, 2, 2)), 360, "1-D, or 2-D"),
        (["1"] * 400, 360, "numeric"),
        (pd.DataFrame({"a": [1.0] * 400, "b": "x"}), 360, "numeric"),
        (np.zeros(400, complex), 360, "real numbers"),
        ([[1, 2], [3]], 360, "differ in length"),
        (None, 360, "numeric"),
        *(
            (np.zeros(9000), fs, "50 to 50000")
            for fs in (0, -360, 49, 51_000, np.nan, np.inf, "360", None, True)
        ),
    ],
)
def test_bad_input_states_the_limit(signal, fs, message):
    with pytest.raises((ValueError, TypeError), match=message):
        denoise(signal, fs)


def test_an_unknown_method_lists_the_choices(ecg):
    with pytest.raises(ValueError, match="unet, bandpass, wavelet"):
        denoise(ecg, FS, method="magic")


def test_the_shipped_files_are_small():
    assert network.ONNX_FILE.stat().st_size + network.KERAS_FILE.stat().st_size < 8e6


@pytest.mark.parametrize(("fs", "width"), [(360, 140), (500, 187), (250, 96), (360, 250)])
@pytest.mark.parametrize("aligned", [False, True])
def test_rows_that_are_beats_or_windows_are_refused(fs, width, aligned):
    lead = synthesize(60, fs, noise=0.02, seed=0)
    peaks = np.flatnonzero(np.diff((lead > 0.6 * lead.max()).astype(int)) > 0)[1:-1]
    starts = np.resize(peaks - width // 3 if aligned else np.arange(0, 59 * fs, width), 600)
    with pytest.raises(ValueError, match="each row is a record"):
        denoise(lead[starts[:, None] + np.arange(width)], fs)


@pytest.mark.parametrize("hiss", [0, 0.05])
def test_a_body_surface_map_is_no_array_of_records(hiss):
    sources = np.column_stack([synthesize(2, 500, seed=seed) for seed in range(2)])
    angles = np.linspace(0, 2 * np.pi, 120)
    leads = sources @ [np.cos(angles), np.sin(angles)]
    leads += np.random.default_rng(0).normal(0, hiss, leads.shape)
    assert denoise(leads, 500, method="bandpass").shape == leads.shape


def test_the_number_of_threads_changes_nothing(noisy, monkeypatch):
    leads, results = np.tile(np.column_stack([noisy, np.roll(noisy, 99)]), (3, 1)), []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(denoise(leads, FS, return_std=True))
    np.testing.assert_array_equal(*results)
