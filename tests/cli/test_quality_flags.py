"""``--annotate``, ``--mask`` and ``--highpass`` give what ``ecgkit.denoise`` gives."""

from dataclasses import replace
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
import wfdb

import ecgkit
from ecgkit import Recording
from ecgkit._io import spool


@pytest.fixture
def faulty(cli, recording):
    """V5 is flat from 10 to 16 s, and the file has an event of its own."""
    recording.signal[10 * 360 : 16 * 360, 1] = 0.25
    ecgkit.write("in.npz", replace(recording, events=[(3, 0, "Cough")]))
    return recording


@pytest.mark.parametrize("kind", ["csv", "edf", "hea", "npy", "npz"])
def test_mask_blanks_what_is_unusable_and_annotate_says_why(cli, faulty, kind, monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY", 100)
    assert cli(f"denoise in.npz -o out.{kind} --mask --annotate")[0] == 0
    cleaned, quality = ecgkit.denoise(faulty.signal, 360, return_quality=True)
    result = ecgkit.read(f"out.{kind}")
    assert np.isnan(result.signal[10 * 360 : 16 * 360, 1]).all()
    np.testing.assert_allclose(result.signal, np.where(quality.usable, cleaned, np.nan), atol=1e-3)
    assert not np.isnan(result.others[0].signal).any()
    assert len(result.events) == 1 + len(quality.events)
    assert any("Cough" in event.text for event in result.events)


def test_mne_and_wfdb_see_the_marks(cli, faulty):
    for kind in ("edf", "hea"):
        cli(f"denoise in.npz -o out.{kind} --annotate")
    raw = mne.io.read_raw_edf("out.edf", verbose="error")
    kept = raw.get_data(reject_by_annotation="omit", verbose="error")
    assert kept.shape[1] == 24 * 360
    marks = wfdb.rdann("out", "quality")
    bad = [at for at, note in zip(marks.sample, marks.aux_note, strict=True) if "BAD V5" in note]
    assert bad == [10 * 360]


def test_annotate_does_not_replace_an_annotation_file(cli, faulty):
    ecgkit.write("plain.npz", faulty)
    Path("out.atr").write_text("mine")
    assert "out.atr already exists" in cli("denoise plain.npz -o out.hea --annotate")[2]
    assert Path("out.atr").read_text() == "mine"


@pytest.mark.parametrize("method", ["unet", "bandpass", "wavelet"])
def test_pure_noise_is_unusable_with_any_method(cli, method):
    ecgkit.write("in.npz", Recording(np.random.default_rng(0).normal(size=3600), 360))
    said = cli(f"denoise in.npz -o out.edf --method {method} --mask --report out.html")[1]
    assert "Signal quality: 100 % unusable." in said
    assert "None of the signal is usable" in Path("out.html").read_text()
    assert np.isnan(ecgkit.read("out.edf").signal).all()


def test_highpass(cli, faulty):
    cli("denoise in.npz -o out.edf --highpass 0.05")
    expected = ecgkit.denoise(faulty.signal, 360, highpass=0.05)
    np.testing.assert_allclose(ecgkit.read("out.edf").signal, expected, atol=1e-3)
    assert edfio.read_edf("out.edf").signals[0].prefiltering.startswith("HP:0.05Hz")


def test_a_batch_does_not_skip_outputs_that_were_made_without_a_flag(cli, faulty):
    cli("denoise in.npz -o out")
    for flag in ("--mask", "--annotate", "--highpass 0.05"):
        assert "other settings" in cli(f"denoise in.npz -o out {flag}")[1]
    assert "Already done" in cli("denoise in.npz -o out --highpass 0.5")[1]


def test_annotating_an_annotated_file_does_not_double_its_marks(cli):
    ecgkit.write("in.npz", Recording(np.random.default_rng(0).normal(size=3600), 360))
    cli("denoise in.npz -o once.edf --annotate")
    old = ecgkit.read("once.edf")
    marks = [*old.events, (2, 2, "ECG: usable with care (noise)")]
    ecgkit.write("once.edf", replace(old, events=marks), force=True)
    ecgkit.write("unmarked.edf", replace(old, events=[]))
    cli("denoise once.edf -o twice.edf --annotate")
    cli("denoise unmarked.edf -o fresh.edf --annotate")
    twice, fresh = (ecgkit.read(f"{name}.edf").events for name in ("twice", "fresh"))
    assert twice == fresh
    assert sum(event.duration for event in twice) == 10


def test_masking_warns_that_other_programs_see_no_blank_in_edf(cli, faulty):
    assert "lowest value" not in cli("denoise in.npz -o out.hea --mask")[1]
    assert "lowest value" in cli("denoise in.npz -o out.edf --mask")[1]
    seen = edfio.read_edf("out.edf").signals[1].data
    assert (seen[10 * 360 : 16 * 360] == seen.min()).all()


def test_the_terminal_explains_usable_with_care(cli, ecg):
    signal = ecg[:3600].copy()
    signal[1000:1010] = np.nan
    ecgkit.write("in.npz", Recording(signal, 360))
    assert "small waves and small beats may be lost" in cli("denoise in.npz -o out.npz")[1]
