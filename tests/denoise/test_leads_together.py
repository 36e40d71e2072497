"""What the leads do for each other, and what the two passes do for each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import sawtooth

from ecgkit import Stream, denoise, filters, metrics, noise, synthesize
from ecgkit._denoise import derived_leads, features, network, passes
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


def test_derived_leads_follow_from_the_eight_that_the_network_runs():
    seen = []

    def halving(inputs):
        seen.append(len(inputs))
        return inputs[..., :1] / 2

    leads = twelve_leads(np.random.default_rng(0))
    model = network.Network(halving, network.Settings(joint=True))
    together = passes.clean(model, leads)
    assert max(seen) == 8
    for lead, found in zip(leads, together, strict=True):
        np.testing.assert_allclose(found.cleaned, passes.clean(model, [lead])[0].cleaned, atol=1e-4)


def test_a_small_wave_in_a_derived_lead_alone_stays_there():
    leads = twelve_leads(np.random.default_rng(1))
    leads[2, 100:110] += 0.3
    basis = derived_leads.basis(leads)
    assert len(basis.derived) == 4
    unchanged = [Estimate(leads[index].copy()) for index in basis.leads]
    found = derived_leads.complete(basis, leads, unchanged)
    np.testing.assert_allclose([each.cleaned for each in found], leads, atol=1e-5)


def kept_by(ecg, wave, as_given, negated, beside=0):
    """The fraction of ``wave`` in the output, if the two passes keep these fractions of it.

    Both remove the noise ``beside`` it.
    """
    ecg, wave = ecg[:7680], filters.butterworth(wave[:7680], FS, high=None)

    def predict(inputs):
        scale = inputs[0, :, 0] @ ecg / ((ecg + wave) @ ecg)
        return (scale * (ecg + (as_given if scale > 0 else negated) * wave))[None, :, None]

    noisy = ecg + wave + np.broadcast_to(beside, TIME.shape)[:7680]
    (found,) = passes.clean(network.Network(predict), [noisy])
    return (found.cleaned - ecg) @ wave / (wave @ wave)


TIME = np.arange(30 * FS) / FS
HISS = noise.white(len(TIME), FS, amplitude=0.02, seed=0)


@pytest.mark.parametrize("fractions", [(0, 1), (1, 0)])
def test_a_wave_stays_if_either_pass_keeps_it(ecg, fractions):
    lone_waves = 0.2 * np.exp(-0.5 * ((TIME % 4.1 - 2) / 0.024) ** 2)
    assert kept_by(ecg, lone_waves, *fractions, beside=HISS) > 0.9


@pytest.mark.parametrize("hertz", [2.2, 2.7, 4.1])
def test_a_faint_wave_that_both_passes_erase_is_restored_unless_noise_came_with_it(ecg, hertz):
    flutter = 0.02 * sawtooth(2 * np.pi * hertz * TIME, 0.6)
    assert kept_by(ecg, flutter, 0, 0) > 0.85
    assert kept_by(ecg, flutter, 0, 0, beside=2 * HISS) < 0.2


def test_a_large_wave_is_restored_if_both_passes_only_shrank_it(ecg):
    tachycardia = 0.4 * np.sin(2 * np.pi * 3 * TIME + 5 * np.sin(0.83 * TIME))
    assert kept_by(ecg, tachycardia, 0.5, 0.5, beside=HISS) > 0.9


@pytest.mark.parametrize("make", [noise.white, noise.muscle, noise.motion])
def test_noise_stays_removed(ecg, make):
    assert kept_by(ecg, make(len(ecg), FS, amplitude=0.1, seed=0), 0, 0, beside=2 * HISS) < 0.1


def test_a_second_network_runs_the_second_pass(ecg):
    shrinking = network.Network(lambda inputs: inputs[..., :1] / 2)
    keeping = network.Network(lambda inputs: 0.99 * inputs[..., :1])
    for model, expected in ((shrinking, 0.5), (replace(shrinking, second=keeping), 0.99)):
        inputs, _ = features.prepare(ecg[None, :7680], FS, 0.5)
        found = passes._two_passes(model, inputs)[..., 0]
        np.testing.assert_allclose(found, expected * inputs[..., 0], rtol=1e-3)
