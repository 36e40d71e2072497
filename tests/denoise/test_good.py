"""What must never be rated good, and what must be."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import find_peaks, sawtooth, square

from ecgkit import EcgkitWarning, denoise, noise, synthesize
from ecgkit._denoise import faults

FS = 360
TIME = np.arange(30 * FS) / FS
HISS = noise.white(len(TIME), FS, amplitude=0.004, seed=0)


def rated(signal, fs=FS, **options):
    """The output, and for each sample the text of its mark, which is empty where it is good."""
    cleaned, quality = denoise(signal, fs, return_quality=True, **options)
    marks = np.full(len(signal), "", object)
    for onset, duration, text in quality.events:
        marks[round(onset * fs) : round((onset + duration) * fs)] = text
    return cleaned, marks


def bumps(places, seconds):
    return sum(np.exp(-0.5 * ((TIME - at / FS) / seconds) ** 2) for at in places)


def r_peaks(lead):
    return find_peaks(np.abs(lead), height=0.6 * np.abs(lead).max(), distance=FS // 3)[0]


def motion(seed):
    """Artefacts of the size and width of P waves, which a denoiser cannot tell from them."""
    wide = np.convolve(noise.white(len(TIME), FS, seed=seed), np.hanning(35), "same")
    return wide / wide.std() + noise.wander(len(TIME), FS, amplitude=2, seed=seed)


def test_a_lost_p_wave_is_not_rated_good(heart):
    peaks, lost = r_peaks(heart), 0
    places = ((peaks[:-1] + 0.6 * np.diff(peaks)).astype(int))[2:-2:4]
    waves = 0.1 * np.ptp(heart) * bumps(places, 0.024)
    for seed, snr in enumerate((0, 3, 6, 12, 18)):
        noisy = noise.add(heart, motion(seed), snr=snr)
        cleaned, marks = rated(noisy + waves)
        is_lost = (cleaned - denoise(noisy, FS))[places] < 0.5 * waves[places]
        assert marks[places[is_lost]].all()
        lost += is_lost.sum()
    assert lost


def test_a_lost_narrow_beat_is_not_rated_good(heart):
    places = np.arange(FS, 29 * FS, 493)
    waves = 0.13 * np.ptp(heart) * (bumps(places, 0.01) - bumps(places + 10, 0.01))
    lost = 0
    for seed, snr in enumerate((6, 9, 12)):
        noisy = noise.add(heart, noise.white(len(TIME), FS, seed=seed), snr=snr)
        cleaned, marks = rated(noisy + waves)
        is_lost = (cleaned - denoise(noisy, FS))[places] < 0.5 * waves[places]
        assert marks[places[is_lost]].all()
        lost += is_lost.sum()
    assert lost


def test_noise_is_judged_by_the_smaller_beats_of_a_bigeminy(ecg):
    added = 0.03 * np.ptp(ecg) * noise.white(len(TIME), FS, seed=1) + 0.03 * motion(0)
    large = 6 * np.ptp(ecg) * bumps(r_peaks(ecg)[::2], 0.025)
    assert not rated(6 * ecg + 3 * added)[1].any()
    assert rated(ecg + large + 3 * added)[1].astype(bool).mean() > 0.8


@pytest.mark.parametrize("make", [noise.wander, noise.mains])
def test_noise_outside_the_hearts_band_leaves_a_recording_good(heart, make):
    assert not rated(noise.add(heart, make(len(TIME), FS, seed=0), snr=0))[1][
        FS * 2 : -FS * 2
    ].any()


@settings(max_examples=15)
@given(
    st.sampled_from([np.sin, square, sawtooth, lambda phase: sawtooth(phase, 0.5)]),
    st.floats(0.7, 4),
    st.sampled_from([128, 250, 1000]),
)
def test_a_signal_generator_is_never_good(shape, hertz, fs):
    time = np.arange(12 * fs) / fs
    signal = shape(2 * np.pi * hertz * time) + noise.white(len(time), fs, amplitude=0.01, seed=0)
    assert rated(signal, fs)[1].all()


@pytest.mark.parametrize(("hertz", "size"), [(4, 1), (7, 0.6), (9, 1)])
def test_a_shaken_cable_is_marked_and_the_rest_stays_good(heart, hertz, size):
    burst = size * np.ptp(heart) / 2 * np.sin(2 * np.pi * hertz * TIME)
    within = (TIME > 8.4) & (TIME < 11.4)
    _, marks = rated(heart + HISS + burst * within)
    assert marks[within].all()
    assert not marks[(TIME < 6) | (TIME > 14)].any()


@pytest.mark.parametrize("seconds", [0.12, 0.25])
def test_a_brief_dropout_that_hides_a_beat_is_unusable(heart, seconds):
    signal, peak = np.round(heart + HISS, 3), r_peaks(heart)[9]
    start = peak - round(seconds * FS / 2)
    signal[start : start + round(seconds * FS)] = signal[start]
    assert "unusable (missing or flat)" in rated(signal)[1][peak]


@pytest.mark.parametrize("seconds", [0.5, 2.4])
def test_a_dropout_that_was_interpolated_is_no_pause(heart, seconds):
    signal, gap = heart + HISS, abs(TIME - 9) < seconds / 2
    signal[gap] = np.interp(TIME[gap], TIME[~gap], signal[~gap])
    _, marks = rated(signal)
    assert all("unusable (missing or flat)" in mark for mark in marks[gap])
    assert not marks[(TIME < 6) | (TIME > 12)].any()


def test_a_few_repeated_values_that_pad_the_end_are_no_dropout(heart):
    assert not rated(np.pad(heart + HISS, (0, FS // 8), "edge"))[1].any()


@pytest.mark.parametrize("step", [0.01, 0.04])
def test_coarse_quantisation_is_no_dropout_and_no_repeat(heart, step):
    coarse = np.round(heart / step) * step
    changes = np.flatnonzero(np.diff(coarse))
    longest_run = np.diff(changes).max() / FS  # From 0.4 s on, any constant run is a flatline.
    assert any("flat" in mark for mark in rated(coarse)[1]) == (longest_run >= 0.4)


@pytest.mark.parametrize("unit", [1, 1e-3])
@pytest.mark.parametrize(
    ("dtype", "peak"), [(np.int16, 40_000), (np.int16, 90_000), (np.uint16, 300)]
)
def test_wrapped_values_are_named(ecg, dtype, peak, unit):
    counts = np.round((ecg + HISS) / ecg.max() * peak).astype(int).astype(dtype)
    with pytest.warns(EcgkitWarning, match="wrap around.*integer type") as caught:
        _, marks = rated(unit * counts.astype(float))
    assert [each.filename for each in caught] == [__file__]
    assert all("wrapped" in mark for mark in marks)


@pytest.mark.parametrize("seed", range(10))
def test_a_loud_burst_is_no_wrap(ecg, seed):
    rng, lead = np.random.default_rng(seed), ecg.copy()
    lead[:600] += rng.normal(0, rng.uniform(0.5, 3) * ecg.max(), 600)
    assert not faults.find(lead, FS).wrapped.any()


@pytest.mark.parametrize(("true_fs", "fs"), [(50, 200), (125, 250), (100, 330)])
def test_repeated_samples_are_named_with_the_true_rate(true_fs, fs):
    signal = synthesize(20, true_fs, noise=0.02, seed=0)[np.arange(20 * fs) * true_fs // fs]
    with pytest.warns(EcgkitWarning, match="repeated") as caught:
        assert rated(signal, fs)[1].all()
    named = float(str(caught[0].message).partition("rate is about ")[2].split()[0])
    assert named == pytest.approx(true_fs, rel=0.05)


def test_samples_that_are_repeated_unevenly_are_named_too():
    lead = synthesize(20, 125, noise=0.02, seed=0)
    with pytest.warns(EcgkitWarning, match="true sampling rate is about 1[1-3]. Hz"):
        denoise(lead.repeat(np.random.default_rng(0).integers(2, 7, len(lead))), 500)


@pytest.mark.parametrize("loud", [TIME < 10, TIME >= 20], ids=["first", "last"])
@pytest.mark.parametrize(("gain", "floor"), [(0.1, 0), (0, 0.5)], ids=["gain falls", "lead off"])
def test_beats_beside_a_much_quieter_part_are_good(heart, loud, gain, floor):
    signal = (heart + HISS) * np.where(loud, 1, gain) + floor * HISS
    cleaned, marks = rated(signal)
    inside = loud & np.roll(loud, FS * 2) & np.roll(loud, -FS * 2)
    assert not marks[inside].any()
    assert gain or marks[~loud].all()
    assert (cleaned - heart)[inside].std() < 0.1 * heart.std()


def test_the_wander_that_the_diagnostic_band_keeps_counts_in_std_and_the_rating(ecg):
    noisy = ecg + HISS + noise.wander(len(TIME), FS, amplitude=0.3, seed=0)
    cleaned, std, quality = denoise(noisy, FS, highpass=0.05, return_std=True, return_quality=True)
    assert np.mean(np.abs(cleaned - ecg) < 2 * std) > 0.9
    assert std.mean() < 2 * (cleaned - ecg).std()
    assert quality.usable.all()
    for method in ("unet", "bandpass"):
        assert all("wander" in mark for mark in rated(noisy, highpass=0.05, method=method)[1])
    assert not rated(ecg + HISS, highpass=0.05)[1].any()


@pytest.mark.parametrize("floor", [0.002, 0.005, 0.02])
def test_a_clean_pause_is_not_blamed_on_noise(floor):
    paused = synthesize(30, 250, heart_rate=60, seed=0)
    paused[2800:4050] = np.linspace(paused[2800], paused[4050], 1250)
    _, marks = rated(paused + floor * np.random.default_rng(0).normal(size=len(paused)), 250)
    assert "no heartbeat" in marks[3400]
    assert not any("noise" in text for text in set(marks))
