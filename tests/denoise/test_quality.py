"""``denoise(..., return_quality=True)`` on signals whose faults are known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgkit import Recording, denoise, noise, synthesize
from ecgkit._denoise import assessment, electrodes, faults, network, pipeline
from ecgkit._denoise.quality import Cause, percent

FS = 360
TIME = np.arange(30 * FS) / FS


def quality_of(signal, fs=FS, **options):
    return denoise(signal, fs, return_quality=True, **options)[-1]


def during(start, stop):
    return slice(round(start * FS), round(stop * FS))


@pytest.fixture(scope="module")
def noisy(ecg):
    """Noise that is well below the limit of a good segment."""
    return ecg + noise.white(len(ecg), FS, amplitude=0.02, seed=0)


@pytest.fixture(scope="module")
def faulty(noisy):
    """Clipped in 4-6 s, missing at 10-12 s, and without a heart from 20 s on."""
    signal = noisy.copy()
    peak = 4 * FS + noisy[during(4, 6)].argmax()
    signal[peak - 3 : peak + 3] = 1.05 * noisy.max()
    signal[during(10, 12)] = np.nan
    signal[during(20, 30)] = noise.white(10 * FS, FS, amplitude=0.05, seed=0)
    return signal


def test_a_clean_recording_is_good_throughout(heart):
    quality = quality_of(heart)
    assert quality.usable.shape == heart.shape
    assert quality.usable.all()
    assert quality.events == []
    assert 0 < quality.error < 0.02


def test_each_fault_is_marked_where_it_is_and_by_its_name(faulty):
    quality = quality_of(faulty)
    assert Recording(faulty, FS, events=quality.events).events == (
        (4, 2, "ECG: usable with care (clipped)"),
        (10, 2, "BAD ECG: unusable (missing or flat)"),
        (20, 10, "BAD ECG: unusable (no heartbeat recognised)"),
    )
    np.testing.assert_array_equal(quality.usable, (TIME < 10) | (TIME >= 12) & (TIME < 20))
    np.testing.assert_allclose(quality.level_fractions(), [[16 / 30, 2 / 30, 12 / 30]])


@pytest.mark.parametrize(
    "options",
    [
        {"method": "bandpass"},
        {"method": "wavelet"},
        {"model": network.ONNX_FILE},
        {"return_std": True},
    ],
    ids=str,
)
def test_quality_does_not_depend_on_the_method_nor_the_output_on_quality(faulty, options):
    *outputs, quality = denoise(faulty, FS, return_quality=True, **options)
    expected = quality_of(faulty)
    assert (quality.events, quality.error) == (expected.events, expected.error)
    np.testing.assert_array_equal(np.squeeze(outputs), denoise(faulty, FS, **options))


@pytest.mark.parametrize("unit", [1e-6, 1e3])
def test_quality_does_not_depend_on_the_unit(faulty, unit):
    quality, expected = quality_of(unit * (faulty + 50)), quality_of(faulty)
    assert quality.events == expected.events
    assert quality.error == pytest.approx(expected.error, rel=0.01)


def test_the_level_and_the_error_follow_the_true_error(heart):
    added = noise.muscle(len(heart), FS, seed=0) + noise.white(len(heart), FS, seed=1)
    leads = [noise.add(heart, added, snr=snr) for snr in (18, -4, -9, -20)]
    cleaned, qualities = zip(*(denoise(x, FS, return_quality=True) for x in leads), strict=True)
    errors = np.array([quality.error for quality in qualities])
    true = (cleaned - heart).std(axis=1) / np.median(np.ptp(heart.reshape(15, -1), axis=1))
    np.testing.assert_allclose(np.log2(errors / true)[:2], 0, atol=1)
    good, care, unusable = np.vstack([quality.level_fractions() for quality in qualities]).T
    assert good[0] == 1
    assert care[1:3].max() > 0.3
    assert unusable[3] > 0.7
    assert (np.diff(errors) > 0).all()


@pytest.mark.parametrize(
    "make", [noise.white, noise.muscle, noise.motion, noise.contact, noise.wander, noise.mains]
)
def test_pure_noise_is_unusable(make):
    quality = quality_of(make(len(TIME), FS, seed=0), method="bandpass")
    assert not quality.usable.any()
    assert quality.error > assessment.shipped_limits().usable


def test_artefacts_that_pass_for_beats_raise_the_error_but_recurring_ectopic_beats_do_not(ecg):
    rng, places = np.random.default_rng(0), np.arange(1, 30, 2.3)
    same, varied = ecg.copy(), ecg.copy()
    for place in places:
        same += 1.5 * np.exp(-0.5 * ((TIME - place) / 0.015) ** 2)
        for delay, size in zip(rng.uniform(-0.1, 0.1, 3), rng.normal(0, 1.5, 3), strict=True):
            varied += size * np.exp(-0.5 * ((TIME - place - delay) / 0.01) ** 2)
    assert quality_of(varied).error > 2 * quality_of(same).error


def test_dead_leads_are_unusable_and_have_an_infinite_error(ecg):
    quality = quality_of(np.column_stack([0 * ecg, ecg, np.nan * ecg]))
    assert quality.usable.mean(axis=0).tolist() == [0, 1, 0]
    assert np.isinf(quality.error).tolist() == [True, False, True]


@given(st.integers(FS, 8 * FS), st.integers(0, 8 * FS), st.integers(1, 3 * FS), st.slices(8 * FS))
def test_no_missing_sample_is_usable_at_any_length(noisy, length, start, size, part):
    signal = noisy[:length].copy()
    signal[start : start + size] = np.nan
    quality, part = (
        quality_of(signal),
        slice(*sorted(slice(part.start, part.stop).indices(length)[:2])),
    )
    assert not quality.usable[np.isnan(signal)].any()
    np.testing.assert_array_equal(quality.usable_in(0, part), quality.usable[part])


def test_one_missing_sample_does_not_make_its_neighbours_unusable(noisy):
    signal = noisy.copy()
    signal[1000] = np.nan
    assert np.flatnonzero(~quality_of(signal).usable).tolist() == [1000]


def test_chunks_do_not_show_in_the_marks(faulty, noisy, monkeypatch):
    signal = np.concatenate([noisy, faulty[: 20 * FS], noisy, faulty[: 20 * FS]])
    whole = quality_of(signal)
    monkeypatch.setattr(pipeline, "_CHUNK_SECONDS", 37)
    chunked = quality_of(signal)
    assert chunked.events == whole.events
    assert chunked.error == pytest.approx(whole.error, rel=0.1)


@pytest.mark.parametrize("step", [0.001, 0.01])
@pytest.mark.parametrize("hertz", [0.3, 2, 6])
def test_a_smooth_trough_is_not_clipped_but_a_cut_one_is(step, hertz):
    wave = np.round(np.sin(2 * np.pi * hertz * TIME) / step) * step
    assert not faults.clipped(wave, FS).any()
    cut = np.maximum(wave, -0.7)
    np.testing.assert_array_equal(faults.clipped(cut, FS), cut == -0.7)


def paced_rhythm():
    """Ringing atrial and ventricular spikes at 75 a minute, each pair with a wide QRS and a T."""
    phase = TIME % 0.8

    def bump(at, width):
        return np.exp(-0.5 * ((phase - at) / width) ** 2)

    spikes = sum(1.5 * np.sinc(150 * (phase - at)) * bump(at, 0.03) for at in (0.1, 0.25))
    return spikes - 0.6 * bump(0.33, 0.035) + 0.3 * bump(0.58, 0.06)


@pytest.mark.parametrize(
    "rhythm",
    [paced_rhythm(), np.sin(2 * np.pi * 3 * TIME) + 0.4 * np.sin(2 * np.pi * 6 * TIME + 1)],
    ids=["paced", "wide tachycardia"],
)
def test_beats_of_any_shape_are_usable_and_keep_their_amplitude(rhythm):
    signal = rhythm + noise.white(len(TIME), FS, amplitude=0.01, seed=0)
    cleaned, quality = denoise(signal, FS, return_quality=True)
    assert quality.usable.all()
    assert np.ptp(cleaned[FS:-FS]) == pytest.approx(np.ptp(rhythm), rel=0.07)


def test_pacing_spikes_during_fibrillation_are_marked_and_both_stay():
    wave = 0.3 * np.sin(2 * np.pi * 5 * TIME + 3 * np.sin(2.3 * TIME)) * (1.3 + np.sin(1.7 * TIME))
    spikes = np.exp(-0.5 * ((TIME % 0.9 - 0.45) / 0.004) ** 2)
    signal = wave + spikes + noise.white(len(TIME), FS, amplitude=0.01, seed=0)
    cleaned, quality = denoise(signal, FS, return_quality=True)
    assert quality.cause_fractions()[0, [Cause.NO_HEARTBEAT, Cause.UNFAMILIAR]].sum() > 2 / 3
    assert (cleaned - spikes) @ wave / (wave @ wave) > 0.95
    assert np.median((cleaned - wave)[spikes > 0.99]) > 0.9


@pytest.fixture(scope="module")
def potentials():
    """The potential of each electrode: 10 s at 360 Hz, with a little noise."""
    rng = np.random.default_rng(0)
    beats = (
        synthesize(10, FS, respiration=0, seed=0),
        synthesize(10, FS, respiration=0, seed=0, amplitudes=(0.4, 0, 9, -30, 1)),
    )
    weights = {"right arm": (-0.7, 0), "left arm": (0.3, 0.5), "left leg": (0.9, -0.4)}
    weights |= {f"V{index}": (0.2 * index, 1.3 - 0.2 * index) for index in range(1, 7)}
    return {
        name: np.dot(each, beats) + rng.normal(0, 0.005, 10 * FS) for name, each in weights.items()
    }


def twelve_leads(potentials, faulty):
    noisy = {
        name: each + (name in faulty) * noise.white(len(each), FS, amplitude=1, seed=seed)
        for seed, (name, each) in enumerate(potentials.items())
    }
    right, left, foot, *chest = noisy.values()
    centre = (right + left + foot) / 3
    limb = [
        left - right,
        foot - right,
        foot - left,
        *(1.5 * (each - centre) for each in (right, left, foot)),
    ]
    return np.column_stack([*limb, *(each - centre for each in chest)])


@pytest.mark.parametrize("electrode", ["right arm", "left arm", "left leg", "V1", "V4"])
def test_a_noisy_electrode_is_named(potentials, electrode):
    leads = twelve_leads(potentials, [electrode])
    shuffled = pd.DataFrame(leads, columns=electrodes.STANDARD).iloc[:, ::-1]
    for signal in (leads, shuffled):
        quality = quality_of(signal)
        assert list(quality.suspect_electrodes()) == [electrode]
        assert any(f"check the {electrode} electrode" in event.text for event in quality.events)


def test_no_electrode_is_named_without_a_pattern(potentials):
    unknown_order = twelve_leads(potentials, ["V1"])[:, ::-1]
    for signal in (twelve_leads(potentials, potentials), unknown_order):
        quality = quality_of(signal)
        assert quality.events
        assert not quality.suspect_electrodes()


def test_lead_names_are_recognised_as_files_spell_them():
    names = ["ECG I", "MLII", "lead_iii", "AVR", "MDC_ECG_LEAD_V2", "V5 (mV)", "V", "PLETH"]
    assert electrodes.standard_names(names, []) == ["I", "II", "III", "aVR", "V2", "V5", "", ""]


def test_a_fraction_is_never_rounded_to_0_or_100_percent():
    shown = list(map(percent, (0, 1e-5, 0.125, 1 - 1e-5, 1)))
    assert shown == ["0 %", "under 0.1 %", "12.5 %", "over 99.9 %", "100 %"]
