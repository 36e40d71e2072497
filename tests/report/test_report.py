import numpy as np
import pytest

from ecgkit._denoise import quality
from ecgkit._denoise.quality import Uncertainty
from ecgkit._io.channels import Channel
from ecgkit._report import page, picture, summary

NONE = Uncertainty()


def lead_of(raw, cleaned, uncertainty=NONE, unit="mV", fs=360):
    lead = Channel("II", unit, fs, raw), Channel("II", unit, fs, cleaned), uncertainty
    return summary.summarise(
        *lead, quality.assess(lead[0].samples, lead[1].samples, lead[0].fs, lead[2]), 1
    )


def panels(lead):
    return {axes.get_label(): axes for axes in picture.draw([lead], "", "").get_axes()}


def test_a_long_report_is_small_and_shows_the_worst_segment(ecg, tmp_path):
    clean = np.tile(ecg, 480)  # Four hours
    raw = clean.copy()
    raw[7777 * 360 : 7778 * 360] = 9
    lead = lead_of(raw, clean, Uncertainty(np.zeros(len(raw))))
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
    axes = panels(lead_of(ecg, ecg, Uncertainty(np.full(len(ecg), 0.03))))
    amplitudes = axes["Cleaned"].collections[-1].get_paths()[0].vertices[:, 1]
    assert amplitudes.max() == pytest.approx(ecg[:3600].max() + 0.06)
    assert amplitudes.min() == pytest.approx(ecg[:3600].min() - 0.06)


def test_thinning_a_fast_recording_keeps_spikes_and_the_spectrum():
    raw = np.sin(2 * np.pi * 50 * np.arange(400_000) / 10_000) / 10
    raw[[12_345, 333_334]] = 5, -4
    lead = lead_of(raw, raw, fs=10_000)
    (excerpt,) = lead.excerpts
    assert (excerpt.raw.max(), excerpt.raw.min()) == (5, -4)
    assert excerpt.raw.argmin() / lead.fs == pytest.approx(33.3334, abs=0.002)
    assert lead.hertz[lead.spectra_db[0].argmax()] == pytest.approx(50, abs=0.2)
