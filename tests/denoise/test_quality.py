"""The signal quality assigned to each segment of a lead."""

import numpy as np
import pytest

from ecgkit._denoise import quality
from ecgkit._denoise.quality import Uncertainty

NONE = Uncertainty()


def marks(raw, cleaned, uncertainty=NONE):
    states = quality.assess(raw, cleaned, 360, uncertainty)
    return {2 * at: quality.STATES[state] for at, state in enumerate(states) if state}


def test_each_kind_of_fault_is_marked(ecg, noisy):
    raw = noisy.copy()
    raw[4 * 360 : 6 * 360] += (
        np.random.default_rng(0).normal(0, 1, 720).clip(-1.2, 1.2).repeat(6)[:720]
    )
    raw[int(12.5 * 360) : int(12.7 * 360)] = 3
    raw[20 * 360 : 22 * 360] = np.nan
    assert marks(raw, ecg) == {4: "noisy", 12: "clipped", 20: "missing"}


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_with_a_std_the_marks_follow_it_in_any_unit(ecg, noisy, unit):
    limit = quality.LARGEST_ERROR * np.median(np.ptp(ecg.reshape(-1, 720), axis=1))
    std, silent = np.full(len(ecg), 0.9 * limit), np.zeros(len(ecg))
    std[2 * 360 : 4 * 360], std[9 * 360], silent[16 * 360 : 20 * 360] = 1.1 * limit, np.inf, 1
    raw = noisy + np.random.default_rng(0).normal(0, 1, len(ecg))  # The other rule would mark all.
    assert marks(raw * unit, ecg * unit, Uncertainty(std * unit, silent)) == {
        2: "noisy",
        8: "noisy",
        16: "no heartbeat",
        18: "no heartbeat",
    }


def test_a_flat_output_is_assessed_by_its_own_amplitude(ecg, noisy):
    cleaned = ecg.copy()
    cleaned[10 * 360 : 14 * 360] /= 20
    cleaned[20 * 360 : 22 * 360] /= 20  # A slow heart may skip one segment.
    assert marks(noisy, cleaned, Uncertainty(np.full(len(ecg), 0.01))) == {10: "noisy", 12: "noisy"}


def test_a_fraction_is_never_rounded_to_0_or_100_percent():
    shown = list(map(quality.percent, (0, 1e-5, 0.125, 1 - 1e-5, 1)))
    assert shown == ["0 %", "under 0.1 %", "12.5 %", "over 99.9 %", "100 %"]
