import numpy as np
import pytest

from ecgkit._denoise import quality
from ecgkit._denoise.quality import Doubts
from ecgkit._io.channels import Channel
from ecgkit._report import page, picture, summary

NONE = Doubts()


def marks(raw, cleaned, doubts=NONE):
    states = quality.judge(raw, cleaned, 360, doubts)
    return {2 * at: quality.STATES[state] for at, state in enumerate(states) if state}


def lead_of(raw, cleaned, doubts=NONE, unit="mV", fs=360):
    lead = Channel("II", unit, fs, raw), Channel("II", unit, fs, cleaned), doubts
    return summary.summarise(
        *lead, quality.judge(lead[0].samples, lead[1].samples, lead[0].fs, lead[2]), 1
    )


def panels(lead):
    return {axes.get_label(): axes for axes in picture.draw([lead], "", "").get_axes()}


def test_the_strip_marks_each_kind_of_fault(ecg, noisy):
    raw = noisy.copy()
    raw[4 * 360 : 6 * 360] += (
        np.random.default_rng(0).normal(0, 1, 720).clip(-1.2, 1.2).repeat(6)[:720]
    )
    raw[int(12.5 * 360) : int(12.7 * 360)] = 3
    raw[20 * 360 : 22 * 360] = np.nan
    assert marks(raw, ecg) == {4: "noisy", 12: "clipped", 20: "missing"}


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_with_a_std_the_strip_follows_it_in_any_unit(ecg, noisy, unit):
    limit = quality.LARGEST_ERROR * np.median(np.ptp(ecg.reshape(-1, 720), axis=1))
    std, silent = np.full(len(ecg), 0.9 * limit), np.zeros(len(ecg))
    std[2 * 360 : 4 * 360], std[9 * 360], silent[16 * 360 : 20 * 360] = 1.1 * limit, np.inf, 1
    raw = noisy + np.random.default_rng(0).normal(0, 1, len(ecg))  # The other rule would mark all.
    assert marks(raw * unit, ecg * unit, Doubts(std * unit, silent)) == {
        2: "noisy",
        8: "noisy",
        16: "no heartbeat",
        18: "no heartbeat",
    }


def test_a_flat_output_is_not_vouched_for_by_the_beats_around_it(ecg, noisy):
    cleaned = ecg.copy()
    cleaned[10 * 360 : 14 * 360] /= 20
    cleaned[20 * 360 : 22 * 360] /= 20  # A slow heart may skip one stretch.
    assert marks(noisy, cleaned, Doubts(np.full(len(ecg), 0.01))) == {10: "noisy", 12: "noisy"}


def test_a_share_is_never_rounded_to_none_or_all():
    shown = list(map(quality.percent, (0, 1e-5, 0.125, 1 - 1e-5, 1)))
    assert shown == ["0 %", "under 0.1 %", "12.5 %", "over 99.9 %", "100 %"]


def test_a_long_report_is_small_and_shows_the_worst_stretch(ecg, tmp_path):
    clean = np.tile(ecg, 480)  # Four hours
    raw = clean.copy()
    raw[7777 * 360 : 7778 * 360] = 9
    lead = lead_of(raw, clean, Doubts(np.zeros(len(raw))))
    page.write(tmp_path / "a.html", [lead], "", "")
    assert (tmp_path / "a.html").stat().st_size < 3.2e6
    assert 7760 in [excerpt.start for excerpt in lead.excerpts]


@pytest.mark.parametrize("millivolts", [0.1, 1, 8])
def test_the_paper_has_the_standard_square_and_holds_all_of_the_raw_trace(ecg, millivolts):
    cleaned = 1000 * millivolts * ecg
    raw = cleaned.copy()
    raw[1000] = 9000
    axes = panels(lead_of(raw, cleaned, unit="uV"))
    bottom, top = axes["Raw"].get_ylim()
    assert bottom < raw[:3600].min() / 1000
    assert top > raw[:3600].max() / 1000
    for name in ("Raw", "Cleaned", "Removed"):
        np.testing.assert_allclose(np.diff(axes[name].get_yticks()), 0.5)


def test_the_band_is_two_std_either_way(ecg):
    axes = panels(lead_of(ecg, ecg, Doubts(np.full(len(ecg), 0.03))))
    heights = axes["Cleaned"].collections[-1].get_paths()[0].vertices[:, 1]
    assert heights.max() == pytest.approx(ecg[:3600].max() + 0.06)
    assert heights.min() == pytest.approx(ecg[:3600].min() - 0.06)


def test_thinning_a_fast_recording_keeps_spikes_and_the_spectrum():
    raw = np.sin(2 * np.pi * 50 * np.arange(400_000) / 10_000) / 10
    raw[[12_345, 333_334]] = 5, -4
    lead = lead_of(raw, raw, fs=10_000)
    (excerpt,) = lead.excerpts
    assert (excerpt.raw.max(), excerpt.raw.min()) == (5, -4)
    assert excerpt.raw.argmin() / lead.fs == pytest.approx(33.3334, abs=0.002)
    assert lead.hertz[lead.spectra_db[0].argmax()] == pytest.approx(50, abs=0.2)
