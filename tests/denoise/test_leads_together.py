"""What the leads do for each other, and the rule that puts waves back."""

from unittest import mock

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, sawtooth

from ecgkit import Stream, denoise, filters, metrics, noise, synthesize
from ecgkit._denoise import beat_average, derived_leads, joint_pass, network, put_back
from ecgkit._denoise.estimate import Estimate

FS = 360


@pytest.fixture(scope="module")
def pair():
    """Two leads of one heart, as samples x leads: clean, and with noise at 0 and 24 dB."""
    shapes = [1, -3, 20, -9, 0.5], [0.4, 0, 9, -30, 1]
    leads = [synthesize(20, FS, heart_rate_sd=4, amplitudes=each, seed=0) for each in shapes]
    clean = filters.butterworth(np.column_stack(leads), FS, high=None)
    added = [
        noise.mix(*(make(len(clean), FS, seed=seed) for make in (noise.muscle, noise.white)))
        for seed in range(2)
    ]
    return clean, noise.add(clean, np.column_stack(added), snr=np.array([0, 24]))


def streamed(signal, fs):
    stream = Stream(fs)
    return np.concatenate([stream.push(signal), stream.flush()])


def first_leads_snr(clean, leads, method=denoise):
    cleaned = method(np.column_stack(leads), FS)
    return metrics.snr(clean[2 * FS : -FS, 0], cleaned[2 * FS : -FS, 0])


@pytest.mark.parametrize("method", [denoise, streamed])
def test_a_clean_lead_helps_a_noisy_one(pair, method):
    clean, noisy = pair
    together, alone = (first_leads_snr(clean, noisy.T[:count], method) for count in (2, 1))
    assert together > alone + 0.5


def test_the_order_of_the_leads_does_not_matter(pair):
    _, noisy = pair
    np.testing.assert_allclose(denoise(noisy[:, ::-1], FS)[:, ::-1], denoise(noisy, FS), atol=1e-4)


@pytest.mark.parametrize(
    "neighbour",
    [
        lambda lead: np.zeros_like(lead),
        lambda lead: np.full_like(lead, np.nan),
        lambda lead: lead,
        lambda lead: noise.motion(len(lead), FS, seed=5) + noise.white(len(lead), FS, seed=5),
        lambda lead: synthesize(20, FS, heart_rate=83, noise=0.01, seed=5),
    ],
    ids=["flat", "missing", "a copy", "only noise", "another person"],
)
def test_a_lead_with_nothing_to_tell_does_no_harm(pair, neighbour):
    clean, lead = pair[0], pair[1][:, 0]
    assert first_leads_snr(clean, [lead, neighbour(lead)]) > first_leads_snr(clean, [lead]) - 0.5


def test_a_wave_in_one_lead_stays_there_and_is_not_copied(pair):
    clean, _ = pair
    leads = clean + np.random.default_rng(0).normal(0, 0.01, clean.shape)
    waves = 0.1 * np.exp(-0.5 * ((np.arange(len(clean)) / FS % 0.73 - 0.36) / 0.024) ** 2)
    waves = filters.butterworth(waves, FS, high=None)
    change = denoise(leads + np.outer(waves, [0, 1]), FS) - denoise(leads, FS)
    np.testing.assert_allclose(waves @ change / (waves @ waves), [0, 1], atol=0.08)


@pytest.mark.parametrize("size", [0.05, 0.12, 0.5])
@pytest.mark.parametrize("hertz", [2, 2.8, 3.5, 5])
def test_flutter_waves_in_a_quiet_lead_stay(heart, hertz, size):
    wave = size * np.ptp(heart) * sawtooth(2 * np.pi * hertz * np.arange(len(heart)) / FS, 0.8) / 2
    change = denoise(heart + wave, FS) - denoise(heart, FS)
    assert change @ wave / (wave @ wave) > 0.9


def twelve_leads(rng):
    first, second, *chest = rng.standard_normal((8, 3200))
    limb = [second - first, -(first + second) / 2, first - second / 2, second - first / 2]
    return np.array([first, second, *limb, *chest])


def test_of_twelve_standard_leads_the_network_runs_eight_and_the_rest_follow():
    seen = []

    def halving(inputs):
        seen.append(len(inputs))
        return inputs[..., :1] / 2

    leads = twelve_leads(np.random.default_rng(0))
    settings = network.Settings(format_version=2, joint=True)  # With nothing put back.
    together = network.Network(halving, settings).estimate(list(leads))
    assert sum(seen) == 8
    for lead, found in zip(leads, together, strict=True):
        (alone,) = network.Network(halving, settings).estimate([lead])
        np.testing.assert_allclose(found.cleaned, alone.cleaned, atol=1e-4)


@pytest.mark.parametrize(
    ("errors", "removed_jointly", "helped", "runs"),
    [
        pytest.param((0.3, 0.02), 1.1, [1, 0], True, id="one is noisy"),
        pytest.param((0.3, 0.02), 0.1, [1, 0], True, id="the joint pass restores a wave"),
        pytest.param((0.3, 0.02), 3, [0, 0], True, id="it would remove much more"),
        pytest.param((0.3, 0.3), 1.1, [0, 0], False, id="both are noisy"),
        pytest.param((0.06, 0.02), 1.1, [0, 0], False, id="one is barely noisy"),
        pytest.param((0.04, 0.004), 1.1, [0, 0], False, id="neither is"),
    ],
)
def test_which_leads_take_the_joint_result(errors, removed_jointly, helped, runs):
    given, removed = np.random.default_rng(0).normal(0, [[[1]], [[0.1]]], (2, 2, 3200))
    log_errors, calls = np.log(errors)[:, None] + 0 * given, []
    alone, together = (np.dstack([given - k * removed, log_errors]) for k in (1, removed_jointly))
    found = joint_pass.apply(given, alone, lambda: calls.append(1) or together, FS)
    np.testing.assert_allclose(found, np.where(np.reshape(helped, (2, 1, 1)), together, alone))
    assert len(calls) == runs


def test_a_small_wave_in_a_derived_lead_alone_stays_there():
    leads = twelve_leads(np.random.default_rng(1))
    leads[2, 100:110] += 0.3
    basis = derived_leads.basis(leads)
    assert len(basis.derived) == 4
    unchanged = [Estimate(leads[index].copy()) for index in basis.leads]
    found = derived_leads.complete(basis, leads, unchanged)
    np.testing.assert_allclose([each.cleaned for each in found], leads, atol=1e-5)


def restored(ecg, wave, kept=0.0, other=None):
    """The fraction of ``wave`` in the output, after a network has kept only ``kept`` of it."""
    leads = [ecg + wave, *([] if other is None else [other])]
    estimates = [Estimate(ecg + kept * wave, np.zeros(len(ecg))), *map(Estimate, leads[1:])]
    with mock.patch.object(put_back, "BEAT_AVERAGE_PART", 0):  # It has its own tests, below.
        put_back.apply(leads, estimates, FS)
    fraction = (estimates[0].cleaned - ecg) @ wave / (wave @ wave)
    assert estimates[0].std.any() == (fraction > kept + 1e-6)
    return fraction


@pytest.mark.parametrize("hertz", [2, 2.7, 4.1])
def test_a_steady_wave_is_put_back(ecg, hertz):
    assert restored(ecg, 0.08 * sawtooth(2 * np.pi * hertz * np.arange(len(ecg)) / FS, 0.8)) > 0.88


def test_an_uneven_wave_is_put_back_only_if_it_is_faint(ecg):
    hiss = filters.butterworth(noise.white(len(ecg), FS, seed=0), FS, low=2, high=10)
    wave = np.sin(2 * np.pi * 2.5 * np.arange(len(ecg)) / FS) + 0.5 * hiss / hiss.std()
    assert restored(ecg, 0.015 * wave) > 0.88
    assert restored(ecg, 0.15 * wave) < 0.1


def test_an_irregular_wave_is_put_back_only_if_another_lead_kept_it(ecg):
    time = np.arange(len(ecg)) / FS
    wave = 0.2 * np.sin(2 * np.pi * 3 * time + 9 * np.sin(0.83 * time) + 5 * np.sin(1.9 * time))
    assert restored(ecg, wave) < 0.1
    assert restored(ecg, wave, other=ecg / 3 - np.roll(wave, 9)) > 0.85


@pytest.mark.parametrize("make", [noise.white, noise.muscle, noise.motion])
def test_noise_stays_removed(ecg, make):
    assert restored(ecg, make(len(ecg), FS, amplitude=0.2, seed=0), other=-ecg) < 0.03


def test_the_beat_average_keeps_alternans_and_divides_the_power_of_noise():
    rng = np.random.default_rng(0)
    beats = np.cumsum(rng.integers(32, 44, 400))  # An irregular rhythm, at 45 Hz.
    ecg, alternans = np.zeros((2, beats[-1] + 45))
    ecg[beats], ecg[beats + 1] = 1, -1
    alternans[beats + 14] = (-1.0) ** np.arange(len(beats))
    middle = slice(beats[10], beats[-10])
    np.testing.assert_allclose(
        beat_average.of(alternans, ecg, 45)[middle], alternans[middle], atol=1e-9
    )
    averaged = beat_average.of(rng.normal(size=len(ecg)), ecg, 45)
    assert averaged.var() == pytest.approx(1 / beat_average.BEATS, rel=0.15)


def test_removed_alternans_is_partly_put_back_in_light_noise_only(ecg):
    beats = find_peaks(ecg, height=0.6 * ecg.max(), distance=FS // 3)[0][:-1]
    alternans = np.zeros(len(ecg))
    alternans[beats + 100] = 0.05 * (-1.0) ** np.arange(len(beats))
    alternans = gaussian_filter1d(alternans, 14)
    hiss = filters.butterworth(noise.white(len(ecg), FS, seed=0), FS, low=2, high=10)

    def kept(noise_level):
        outputs = [Estimate(ecg.copy()), Estimate(ecg.copy())]
        for output, wave in zip(outputs, (alternans, 0), strict=True):
            put_back.apply([ecg + wave + noise_level * ecg.std() * hiss / hiss.std()], [output], FS)
        return (outputs[0].cleaned - outputs[1].cleaned) @ alternans / (alternans @ alternans)

    assert kept(0.05) > 0.3  # Much of alternans lies below the band that is put back.
    assert kept(0.5) < 0.01
