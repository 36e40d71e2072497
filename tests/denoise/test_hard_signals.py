"""Tones, small animals, pacing spikes, scanner bursts, high rates and related leads."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import binary_dilation
from scipy.signal import butter, find_peaks, resample_poly, sawtooth, sosfiltfilt, welch

from ecgkit import EcgkitWarning, denoise, filters, metrics, noise, synthesize
from ecgkit._denoise import (
    bands,
    lead_relations,
    pacing_spikes,
    resampling,
    scanner_bursts,
    small_animals,
    spectral_lines,
    tones,
)
from ecgkit._utils.resample import by_ratio

FS = 360
TIME = np.arange(30 * FS) / FS


def sine(hertz, time=TIME):
    return np.sin(2 * np.pi * hertz * time + 1)


def qrs_amplitude(lead, parts=20):
    return np.median([np.ptp(part) for part in np.array_split(lead, parts)])


def r_peaks(lead, fs):
    size = np.abs(lead)
    return find_peaks(size, height=0.6 * np.quantile(size, 0.999), distance=0.4 * fs)[0]


def tones_in(lead, fs=FS):
    found = tones.find(
        lead - lead.mean(), np.ones(len(lead), bool), fs, spectral_lines.mains_bands(fs)
    )
    return np.zeros(len(lead)) if found is None else found


TONES = {
    "stimulation": 0.5 * sine(10),
    "railway": 0.5 * sine(16.7),
    "weak": 0.08 * sine(23.4),
    "railway and mains": 0.5 * sine(16.7) + 0.2 * sine(50.1) + 0.2 * sine(60),
    "two close together": 0.5 * sine(16.7) + 0.3 * sine(20),
    "drifting": 0.5 * np.sin(2 * np.pi * 16.7 * TIME + sine(0.04)) * (1 + 0.2 * sine(0.05)),
    "pulse train": sum(0.3 * sine(11 * order) for order in range(1, 9)),
}


@pytest.mark.parametrize("name", TONES)
def test_a_steady_tone_is_removed_and_the_qrs_is_kept(heart, name):
    cleaned, plain = denoise(heart + TONES[name], FS), denoise(heart, FS)
    assert (cleaned - plain).std() < 0.08 * TONES[name].std()
    assert qrs_amplitude(cleaned) == pytest.approx(qrs_amplitude(heart), rel=0.05)


@pytest.mark.parametrize("copies", [1, 10])
def test_weak_mains_is_removed_from_the_spectrum(heart, copies):
    def standing(lead):
        hertz, power = welch(lead, FS, nperseg=4 * FS)
        return power[hertz == 50][0] / np.median(power[np.abs(hertz - 50) < 4])

    lead = np.tile(heart, copies) + noise.white(copies * len(heart), FS, amplitude=0.004, seed=0)
    lead += 0.008 * sine(50, np.arange(len(lead)) / FS)
    assert standing(lead) > 8
    assert standing(denoise(lead, FS)) < 2.5


@pytest.mark.parametrize("rate", [40, 60, 100, 150, 200, 300])
def test_a_perfectly_regular_rhythm_has_no_tones(rate):
    steady = synthesize(30, FS, heart_rate=rate, heart_rate_sd=0, respiration=0, seed=0)
    assert not tones_in(steady).any()


@pytest.mark.parametrize("hertz", [3.4, 4, 5, 5.6, 7])
@pytest.mark.parametrize("width", [0.5, 0.8])
def test_flutter_is_no_tone(heart, hertz, width):
    waves = sawtooth(2 * np.pi * hertz * np.arange(10 * len(TIME)) / (10 * FS), width)
    waves = resample_poly(waves, 1, 10)
    for lead in (waves, heart + 0.15 * waves):
        assert filters.butterworth(tones_in(lead), FS, high=40, order=8).std() < 0.001


def test_flutter_where_a_harmonic_of_mains_would_alias_is_no_tone():
    assert not tones_in(sine(7.5, np.arange(30 * 128) / 128), 128).any()


def test_a_tone_on_a_harmonic_of_the_heart_leaves_the_harmonic():
    steady = synthesize(30, FS, heart_rate=60, heart_rate_sd=0, respiration=0, seed=0)
    harmonic = np.abs(np.mean(steady * np.exp(2j * np.pi * 10 * TIME))) * np.sqrt(2)
    assert (tones_in(steady + 0.5 * sine(10)) - 0.5 * sine(10)).std() < 0.2 * harmonic


@pytest.mark.parametrize("name", ["418", "424", "602"])
def test_real_tachycardia_and_fibrillation_lose_nothing_and_are_no_mouse(real, name):
    lead = np.nan_to_num(real("vfdb", name)[:, 0])
    assert np.abs(filters.butterworth(tones_in(lead, 250), 250, high=15, order=4)).max() < 0.01
    assert {small_animals.slowdown([part], 250) for part in lead.reshape(-1, 7500)} == {1}


def sped_up(heart, per_minute, fs):
    """The heart played at ``per_minute``, sampled at ``fs``, and its beats' places."""
    beats = r_peaks(heart, FS)
    by = Fraction(fs * 60 / per_minute / np.median(np.diff(beats))).limit_denominator(50)
    return by_ratio(heart, by), np.round(beats[1:-1] * float(by)).astype(int)


@pytest.mark.parametrize(
    ("per_minute", "fs"), [(350, 1000), (550, 1000), (750, 2000), (600, 20_000)]
)
def test_rats_and_mice_keep_their_qrs_and_lose_their_noise(heart, per_minute, fs):
    clean, beats = sped_up(heart, per_minute, fs)
    added = noise.mix(
        *(each(len(clean), fs, seed=0) for each in (noise.white, noise.mains, noise.wander))
    )
    with pytest.warns(EcgkitWarning, match=r"mouse.*\d+ times slower") as caught:
        cleaned = denoise(noise.add(clean, added, snr=6), fs)
    assert [each.filename for each in caught] == [__file__]
    assert np.median(cleaned[beats] / clean[beats]) > 0.9
    assert metrics.snr(clean, cleaned) > 10


def test_a_filter_keeps_its_band_and_warns_that_it_is_not_for_mice(ecg):
    mouse = sped_up(ecg, 600, 1000)[0]
    with pytest.warns(EcgkitWarning, match="mouse"):
        cleaned = denoise(mouse, 1000, method="bandpass")
    np.testing.assert_allclose(cleaned, filters.butterworth(mouse, 1000), atol=1e-9)


@pytest.mark.parametrize("spread", [0, 0.5])
def test_an_undetected_mouse_is_not_removed_as_tones(spread):
    mouse = synthesize(80, FS / 8, heart_rate=80, heart_rate_sd=spread, seed=0)
    assert not tones_in(mouse).any()


PULSES = np.exp(-0.5 * ((TIME % 0.125 - 0.06) / 0.003) ** 2)


@pytest.mark.parametrize(
    "added",
    [
        noise.muscle(len(TIME), FS, seed=0),
        sine(10),
        sine(70) + sine(78),
        np.sign(sine(5)),
        3 * PULSES,
        10 * sine(70) * (TIME % 0.25 < 0.06),
    ],
    ids=["muscle", "tone", "beating tones", "square", "stimulator", "scanner"],
)
def test_a_person_with_fast_noise_is_not_taken_for_a_mouse(heart, added):
    assert small_animals.slowdown([heart + added], FS) == 1


def test_a_column_of_pulses_does_not_slow_a_person_beside_it(heart):
    assert small_animals.slowdown([heart, PULSES], FS) == 1


def test_a_recording_is_slowed_only_if_every_lead_with_a_signal_is_a_small_animals(ecg):
    mouse = sped_up(ecg, 600, 1000)[0]
    hiss = noise.white(len(mouse), 1000, seed=0)
    assert small_animals.slowdown([mouse, -mouse, 0 * mouse, np.nan * mouse], 1000) == 8
    assert small_animals.slowdown([mouse, hiss], 1000) == 1


@pytest.mark.parametrize("seed", range(4))
def test_a_tremor_of_motor_unit_potentials_is_no_mouse(heart, seed):
    rng, train = np.random.default_rng(seed), np.zeros(len(heart))
    train[np.cumsum(rng.integers(30, 55, 190))] = 1
    potentials = np.convolve(train, [0.3, 1, -1, -0.3], "same") * rng.normal(0.5, 0.3, len(heart))
    lead = 0.3 * heart + potentials + noise.muscle(len(heart), FS, amplitude=0.05, seed=seed)
    assert {small_animals.slowdown([part], FS) for part in lead.reshape(3, -1)} == {1}


@pytest.mark.parametrize(("fs", "width"), [(500, 1), (1000, 1), (1000, 2), (8000, 4)])
@pytest.mark.parametrize("amplitude", [0.6, -3, 30])
def test_pacing_spikes_stay_without_ringing(heart, fs, width, amplitude):
    clean = by_ratio(heart[: 10 * FS], Fraction(fs, FS))
    clean = clean + noise.white(len(clean), fs, amplitude=0.01, seed=0)
    spikes = np.zeros(len(clean))
    for before in (0.2, 0.05):  # Atrium and ventricle.
        spikes[r_peaks(clean, fs)[1:, None] - int(before * fs) + np.arange(width)] = amplitude
    shown = denoise(clean + spikes, fs) - denoise(clean, fs)
    assert (shown[spikes != 0] / amplitude).min() > 0.8
    assert np.abs(shown[spikes == 0]).max() < 0.06


def test_a_spike_that_hardly_stands_out_of_the_noise_keeps_its_amplitude(heart, monkeypatch):
    fs = 500
    clean = by_ratio(heart[: 10 * FS], Fraction(fs, FS))
    places = r_peaks(clean, fs)[1:] - int(0.05 * fs)
    noisy = clean + noise.white(len(clean), fs, amplitude=0.05, seed=0)
    spikes = np.zeros(len(clean))
    spikes[places[:, None] + [-1, 0, 1]] = 0.15, 0.5, 0.15

    def kept():
        return np.median((denoise(noisy + spikes, fs) - denoise(noisy, fs))[places]) / 0.5

    assert kept() > 0.9
    monkeypatch.setattr(pacing_spikes, "LEAST_KEPT", 1)  # Left to the network, it shrinks.
    assert kept() < 0.8


@pytest.mark.parametrize(
    "burst",
    [
        sine(120) * (TIME % 1 < 0.3),
        sine(18) * (TIME % 3 < 1),
        sawtooth(2 * np.pi * 15 * TIME) * (TIME % 2 < 1),
        noise.white(len(TIME), FS, amplitude=0.5, seed=0) * (TIME % 2 < 0.6),
    ],
    ids=["fast", "slow", "sawtooth", "white"],
)
def test_the_heart_stays_between_scanner_bursts_and_std_covers_the_error(heart, burst):
    cleaned, std = denoise(heart + 5 * qrs_amplitude(heart) * burst, FS, return_std=True)
    within = burst != 0
    between = ~binary_dilation(within, iterations=FS // 12)
    beats = [beat for beat in r_peaks(heart, FS) if between[beat]]
    assert np.median(cleaned[beats] / heart[beats]) == pytest.approx(1, abs=0.1)
    assert metrics.snr(heart[between], cleaned[between]) > 12
    assert cleaned[within].std() > 0.7 * heart[within].std()
    assert np.mean((np.abs(cleaned - heart) < 2 * std)[within]) > 0.9


@pytest.mark.parametrize("size", [0.15, 0.3])
def test_a_fragmented_qrs_is_no_scanner_burst_but_an_oscillation_as_brief_is(heart, size):
    qrs, live = np.zeros(len(heart), bool), np.ones(len(heart), bool)
    qrs[r_peaks(heart, FS)] = True
    fragments = binary_dilation(qrs, iterations=25) * noise.white(len(heart), FS, seed=0)
    amplitude = qrs_amplitude(heart)
    assert scanner_bursts.suppress(heart + size * amplitude * fragments, live, FS) is None
    assert scanner_bursts.suppress(heart + 5 * amplitude * sine(90) * (TIME % 0.7 < 0.14), live, FS)


def test_50_khz_is_cleaned_like_360_hz(heart):
    corrupted = noise.add(heart, noise.muscle(len(heart), FS, seed=0), snr=6)[: 10 * FS]
    by = Fraction(50_000, FS)
    cleaned = by_ratio(denoise(by_ratio(corrupted, by), 50_000), 1 / by)
    assert metrics.snr(denoise(corrupted, FS), cleaned) > 20


@given(st.integers(1, 150), st.integers(1, 150), st.integers(50, 2000))
def test_resampling_agrees_with_scipy(up, down, length):
    lead, by = np.random.default_rng(length).normal(size=length), Fraction(up, down)
    np.testing.assert_allclose(resampling.convert(lead, by), by_ratio(lead, by), atol=1e-9)


@pytest.mark.parametrize("band", [(0.5, 40), (2, 12)])
def test_the_dct_filter_agrees_with_a_butterworth_filter_run_both_ways(band):
    lead = np.random.default_rng(0).normal(size=20_011)
    expected = filters.butterworth(lead, 2000, low=band[0], high=None)
    expected = sosfiltfilt(butter(2, band[1], fs=2000, output="sos"), expected)
    found = bands.band_pass(lead, 2000, *band)
    np.testing.assert_allclose(found[6000:-6000], expected[6000:-6000], atol=2e-3)


@pytest.fixture
def limb_leads(three_leads):
    """I, II, III, aVF and an unrelated lead at 500 Hz, with noise at the electrodes, in µV."""
    first, second, chest = three_leads
    first, second = (
        lead + noise.muscle(5000, 500, amplitude=0.1, seed=seed)
        for seed, lead in enumerate((first, second))
    )
    return np.round(
        1000 * np.column_stack([first, second, second - first, second - first / 2, chest])
    )


@pytest.mark.parametrize("method", ["unet", "wavelet"])
def test_relations_between_leads_hold_whatever_the_units_offsets_and_gaps(
    limb_leads, method, monkeypatch
):
    units = np.array([1, 1e-3, 1, 1e-6, 1])
    leads = (limb_leads + np.array([300, 0, -5000, 0, 0])) * units
    leads[1000:2000, 3] = np.nan
    cleaned = denoise(leads, 500, method=method) / units
    first, second, third, foot, chest = cleaned.T
    assert (first + third - second).std() < 0.1
    assert np.nanstd(second - first / 2 - foot) < 0.1
    np.testing.assert_array_equal(np.isnan(cleaned), np.isnan(leads))
    monkeypatch.setattr(lead_relations, "enforce", lambda *_: None)
    np.testing.assert_allclose(chest, denoise(leads, 500, method=method)[:, 4], atol=0.5)


def test_relations_hold_across_blocks_and_clipping_affects_only_its_own_block(
    limb_leads, monkeypatch
):
    monkeypatch.setattr(lead_relations, "_VALUES_AT_ONCE", 50_000)
    monkeypatch.setattr(lead_relations, "_BLOCK_SECONDS", 10)
    leads = np.tile(limb_leads, (5, 1))
    leads[-500:, 2] = np.clip(leads[-500:, 2], -50, 50)
    first, second, third = denoise(leads, 500)[:20_000, :3].T
    assert np.abs(first + third - second).max() < 0.5


def test_shared_powerline_interference_is_not_a_relation(ecg, monkeypatch):
    leads = np.column_stack([ecg, np.roll(ecg, 5)]) + 100 * sine(50)[:, None]
    cleaned = denoise(leads, FS)
    monkeypatch.setattr(lead_relations, "enforce", lambda *_: None)
    np.testing.assert_array_equal(cleaned, denoise(leads, FS))
