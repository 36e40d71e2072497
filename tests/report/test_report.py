"""What the report says and stores. ``test_browser.py`` uses the page."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecgkit
from ecgkit import Recording, noise
from ecgkit._denoise.quality import Cause, Level, percent
from ecgkit._report import picture, tiles

SHORT = 3600


def panels(report):
    return {axes.get_label(): axes for axes in picture.draw(report).get_axes()}


@pytest.mark.parametrize("fs", [128, 360])
@pytest.mark.parametrize(
    ("kind", "said"),
    [
        (noise.wander, "what looked like baseline drift"),
        (noise.mains, "what looked like powerline hum"),
        (noise.muscle, "what looked like muscle or movement noise"),
        (lambda length, *_, **__: np.full(length, 300), "very little from this recording"),
    ],
)
def test_the_first_sentence_names_the_noise_that_was_removed(make_report, kind, said, fs):
    ecg = ecgkit.synthesize(30, fs, respiration=0, seed=0)
    raw = ecg + kind(len(ecg), fs, amplitude=0.1, seed=0)
    raw[1000:1010] = np.nan
    assert make_report(raw, ecg, fs=fs).opening[0] == f"Cleaning removed {said}."


GAP = Level.UNUSABLE, Cause.MISSING


@pytest.mark.parametrize(
    ("marks", "said", "unsaid"),
    [
        ([], "All of the signal is good", "record again"),
        ([(0, 6, 0, Level.CARE)], r"Of .* 10 % is usable with care \(in I\)\. .* orange", "raw"),
        ([(0, 6, 1, Level.UNUSABLE)], r"Of .* 10 % is unusable \(in II\).* raw .* contact", "flat"),
        (
            [(0, 30, 0, Level.CARE), (0, 2, 1, Level.CARE), (2, 30, 1, Level.UNUSABLE)],
            "None of the signal is good: 53.3 % is usable with care and 46.7 % is unusable",
            "Most",
        ),
        ([(0, 30, lead, Level.UNUSABLE) for lead in (0, 1)], "None .* look at the raw trace", "%"),
        ([(0, 6, 0, *GAP)], "Of .* missing or flat.* cables", "raw"),
        ([(0, 30, lead, *GAP) for lead in (0, 1)], "None .* missing or flat", "raw"),
        ([(0, 6, 0, *GAP), (8, 10, 0, Level.UNUSABLE)], "Of .* flat.* other .* raw", "Most"),
        ([(4, 10, 0, Level.UNUSABLE, Cause.NO_HEARTBEAT)], "Of .* raw .* rhythm", "keep still"),
    ],
)
def test_the_opening_says_what_to_trust(make_report, ecg, marks, said, unsaid):
    sentences = make_report(ecg, ecg, names=["I", "II"], marks=marks).opening[1]
    assert re.match(said, sentences)
    assert unsaid not in sentences


@pytest.mark.filterwarnings("ignore:Lead V3 is flat")
def test_a_flat_lead_and_a_noise_lead_are_named_in_the_opening(cli, ecg):
    signal = np.outer(ecg[:SHORT], np.linspace(0.6, 1.5, 6))
    signal[:, 2], signal[:, 4] = 0.3, np.random.default_rng(0).normal(0, 0.5, SHORT)
    ecgkit.write("in.npz", Recording(signal, 360, [f"V{number}" for number in range(1, 7)]))
    cli("denoise in.npz -o out.npz --report out.html")

    opening = re.search('id="opening">(.*)</p>', Path("out.html").read_text())[1]
    assert "33.3 % is unusable (in V3 and V5)" in opening
    assert "check the V3 and V5 electrodes" in opening
    assert "20.0 % or more" in Path("out.html").read_text()  # The error is capped there.
    assert Path("out.html").read_text().count('"spectra":[]') == 1  # The flat lead has none.


@pytest.mark.filterwarnings("default")
def test_warnings_reach_the_report_but_no_name_from_a_header_does(cli, ecg):
    (200 * ecg[:SHORT]).astype("<i2").tofile("in.dat")
    Path("in.hea").write_text(
        f"in 2 360 {SHORT}\nin.dat 16 200 16 0 0 0 0 II\nSecret.xyz 16 200 16 0 0 0 0 vx\n"
    )
    warned = cli("denoise in.hea -o out.npz --fs 400 --report out.html")[2]
    page = Path("out.html").read_text()
    assert all("Warning: Using the given rate, 400 Hz" in text for text in (warned, page))
    assert "not shown here: vx." in page
    assert "Secret" in warned and "Secret" not in page


def test_a_fraction_is_never_rounded_to_none_or_all():
    shown = list(map(percent, (0, 1e-5, 0.125, 1 - 1e-5, 1)))
    assert shown == ["0 %", "under 0.1 %", "12.5 %", "over 99.9 %", "100 %"]


@pytest.mark.parametrize("fs", [128, 600, 1000, 2048])
def test_two_hours_of_two_leads_are_stored_whole(make_report, ecg, fs):
    report = make_report(ecg, ecg, names=["I", "II"], fs=fs, seconds=7200)
    layout = tiles.choose(report.quality, full=False)
    assert layout.stored == list(range(layout.count))
    assert layout.count * layout.size >= 7200 * fs


def test_a_day_gets_excerpts_throughout_and_at_the_worst_marks(make_report, ecg):
    marks = [(start, start + 2, 2, Level.CARE) for start in range(100, 86_000, 100)]
    marks.append((7778, 7780, 1, Level.UNUSABLE))
    quality = make_report(ecg, ecg, names="ABC", seconds=86_400, marks=marks).quality
    layout = tiles.choose(quality, full=False)
    assert {0, 7778 // 30, 85_900 // 30, 2879} < set(layout.stored)
    assert 30 * np.diff(layout.stored).max() < 3600
    assert len(layout.stored) * layout.size * 3 <= tiles.EXCERPT_SAMPLES
    assert len(tiles.choose(quality, full=True).stored) == 2880


def test_thinning_keeps_spikes():
    raw = np.sin(2 * np.pi * 50 * np.arange(400_000) / 10_000) / 10
    raw[[12_345, 333_334]] = 5, -4
    (thinned,) = tiles.thinned(raw[None], 17)
    assert (thinned[12_345 // 17], thinned[333_334 // 17]) == (5, -4)


@pytest.mark.parametrize("millivolts", [0.1, 1, 8])
def test_the_pictures_traces_share_a_scale_that_holds_them_all(make_report, ecg, millivolts):
    cleaned = 1000 * millivolts * ecg
    raw = cleaned.copy()
    raw[1000] = 9000
    axes = panels(make_report(raw + 300_000, cleaned, unit="uV"))
    bottom, top = axes["raw"].get_ylim()
    assert bottom < raw[:SHORT].min() / 1000 < raw[:SHORT].max() / 1000 < top
    for name in ("raw", "cleaned", "removed"):
        assert axes[name].get_ylim() == (bottom, top)
        np.testing.assert_allclose(np.diff(axes[name].get_yticks()), 0.5)


def test_the_pictures_band_is_two_std_either_way(make_report, ecg):
    axes = panels(make_report(ecg, ecg, std=0.03))
    heights = axes["cleaned"].collections[-1].get_paths()[0].vertices[:, 1]
    assert heights.max() == pytest.approx(ecg[:SHORT].max() + 0.06)
    assert heights.min() == pytest.approx(ecg[:SHORT].min() - 0.06)


def test_a_unit_that_cannot_be_true_gets_a_round_square(make_report, ecg):
    report = make_report(ecg, ecg)
    assert report.squares == [0.5]
    for factor in (1e-3, 1e3):
        scaled = replace(report, leads=[replace(report.leads[0], factor=factor)])
        assert scaled.squares == [pytest.approx(0.5 * factor)]
