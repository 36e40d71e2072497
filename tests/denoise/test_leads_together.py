"""What the leads do for each other outside the network, and the rule that puts waves back."""

import numpy as np
import pytest
from scipy.signal import sawtooth

from ecgkit import noise
from ecgkit._denoise import derived_leads, network, put_back
from ecgkit._denoise.estimate import Estimate

FS = 360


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
    assert seen == [8]
    for lead, found in zip(leads, together, strict=True):
        (alone,) = network.Network(halving, settings).estimate([lead])
        np.testing.assert_allclose(found.cleaned, alone.cleaned, atol=1e-4)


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
    put_back.apply(leads, estimates, FS)
    fraction = (estimates[0].cleaned - ecg) @ wave / (wave @ wave)
    assert estimates[0].std.any() == (fraction > kept + 1e-6)
    return fraction


@pytest.mark.parametrize("hertz", [2, 2.7, 4.1])
def test_a_steady_wave_is_put_back(ecg, hertz):
    assert restored(ecg, 0.08 * sawtooth(2 * np.pi * hertz * np.arange(len(ecg)) / FS, 0.8)) > 0.88


def test_an_irregular_wave_is_put_back_only_if_another_lead_kept_it(ecg):
    time = np.arange(len(ecg)) / FS
    wave = 0.2 * np.sin(2 * np.pi * 3 * time + 9 * np.sin(0.83 * time) + 5 * np.sin(1.9 * time))
    assert restored(ecg, wave) < 0.1
    assert restored(ecg, wave, other=ecg / 3 - np.roll(wave, 9)) > 0.85


@pytest.mark.parametrize("make", [noise.white, noise.muscle, noise.motion])
def test_noise_stays_removed(ecg, make):
    assert restored(ecg, make(len(ecg), FS, amplitude=0.2, seed=0), other=-ecg) < 0.03
