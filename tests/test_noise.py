"""The noise generators, compared with closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import welch

from ecgkit import noise

FS = 360
TIME = np.arange(20 * FS) / FS
GENERATORS = [noise.white, noise.mains, noise.wander, noise.muscle, noise.motion, noise.contact]


def tone(hertz):
    return np.sin(2 * np.pi * hertz * TIME)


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
    interference = noise.mains(len(TIME), FS, amplitude=2, harmonics=(0, 0.25), phase=0)
    np.testing.assert_allclose(interference, 2 * tone(50) + 0.5 * tone(150), atol=1e-9)
    np.testing.assert_allclose(
        noise.mix(9 * tone(1), tone(7), powers=(2, 8)), 2 * tone(1) + 4 * tone(7), atol=1e-9
    )


def test_recorded_noise_keeps_its_frequency_at_another_rate():
    hertz, power = welch(noise.recorded(2500, 250, tone(10), FS, seed=0), 250, nperseg=1000)
    assert hertz[power.argmax()] == 10
    with pytest.raises(ValueError, match="holds only 20 s"):
        noise.recorded(9000, 250, tone(10), FS)
