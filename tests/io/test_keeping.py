"""What an analysis needs reaches the output, as other programs read it."""

import datetime
import json
from dataclasses import replace

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from file_samples import BREATH, ECG, FS, TIME
from numpy.testing import assert_allclose, assert_array_equal

import ecgkit
from ecgkit import EcgkitWarning, Recording
from ecgkit._io import reading, writing

START = datetime.datetime(2020, 3, 2, 22, 30, 5, 250_000)
every_format = pytest.mark.parametrize("extension", ["csv", "edf", "hea", "npy", "npz"])


@pytest.fixture
def night(tmp_path):
    edfio.Edf(
        [
            edfio.EdfSignal(BREATH, FS, label="Resp", prefiltering="LP:15Hz"),
            edfio.EdfSignal(ECG, FS, label="ECG"),
            edfio.EdfSignal(7.0 * (TIME > 3), FS, label="Trigger", physical_range=(0, 100)),
        ],
        patient=edfio.Patient(code="MCH-0234567", name="Placeholder_Secret"),
        recording=edfio.Recording(startdate=START.date()),
        starttime=START.time(),
        annotations=[
            edfio.EdfAnnotation(2, 1.5, "=Reiz, groß"),
            edfio.EdfAnnotation(5.004, None, "missing"),
            edfio.EdfAnnotation(6, None, "Mr SECRET woke"),
        ],
    ).write(tmp_path / "night.edf")
    return tmp_path / "night.edf"


@every_format
def test_events_and_order_travel_and_the_start_only_when_asked(tmp_path, night, extension):
    path = tmp_path / f"out.{extension}"
    for keep in (True, False):
        ecgkit.write(path, ecgkit.read(night), keep_start=keep, force=True)
        found = ecgkit.read(path)
        assert found.start == (START if keep else None)
        assert found.order == ("Resp", "ECG", "Trigger")
        assert [event.onset for event in found.events] == [2, 5.004, 6]
        for event, text in zip(found.events, ["=Reiz, groß", "missing", "Mr X woke"], strict=True):
            assert text in event.text
        assert found.events[0].duration == 1.5 or "duration: 1.5" in found.events[0].text


def test_other_programs_see_the_events(tmp_path, night):
    for extension in ("edf", "hea", "csv"):
        ecgkit.write(tmp_path / f"out.{extension}", ecgkit.read(night), keep_start=True)
    edf = edfio.read_edf(tmp_path / "out.edf")
    assert (edf.startdatetime, edf.labels) == (START, ("Resp", "ECG", "Trigger"))
    assert {(2, 1.5, "=Reiz, groß"), (5.004, None, "missing")} < {*map(tuple, edf.annotations)}
    assert wfdb.rdann(str(tmp_path / "out"), "atr").sample.tolist() == [500, 1251, 1500]
    assert wfdb.rdheader(tmp_path / "out").base_datetime == START
    assert pd.read_csv(tmp_path / "out.events.csv")["onset (s)"].tolist() == [0, 2, 5.004, 6]


def test_edf_to_edf_leaves_other_channels_bit_for_bit(tmp_path, night):
    writing.write_contents(tmp_path / "out.edf", reading.open_contents(night))
    old, new = (edfio.read_edf(path) for path in (night, tmp_path / "out.edf"))
    for label in ("Resp", "Trigger"):
        assert_array_equal(new.get_signal(label).data, old.get_signal(label).data)
    assert new.get_signal("Resp").prefiltering == "LP:15Hz"
    assert_allclose(ecgkit.read(tmp_path / "out.edf").others[1].signal[:, 0], old.signals[2].data)
    # A reader of version 1 would take this trigger's zeros for gaps.
    assert b'"ecgkit_format": 2' in (tmp_path / "out.edf").read_bytes()
    ecgkit.write(tmp_path / "plain.edf", Recording(ECG, FS))
    assert b'"ecgkit_format": 1' in (tmp_path / "plain.edf").read_bytes()


@pytest.mark.parametrize("between", ["hea", "npz"])
def test_wfdb_annotation_files_come_out_as_they_went_in(tmp_path, between):
    ecgkit.write(tmp_path / "r.hea", Recording(ECG, FS))
    wfdb.wrann(
        "r",
        "atr",
        np.array([0, 18, 18, 1900]),
        ["N", "+", "~", "V"],
        subtype=np.array([0, 0, 3, 0]),
        chan=np.array([0, 1, 1, 0]),
        num=np.array([0, 0, 5, 5]),
        aux_note=["", "(AFIB\x00", "", "two words"],
        write_dir=str(tmp_path),
    )
    own = {"custom_labels": [(42, "z", "own")], "write_dir": str(tmp_path)}
    wfdb.wrann("r", "qrs", np.array([1000, 3000]), ["N", "z"], fs=2 * FS, **own)
    (tmp_path / "r.png").write_bytes(b"\x89PNG" + bytes(range(256)) + bytes(2))
    ecgkit.write(tmp_path / f"between.{between}", ecgkit.read(tmp_path / "r.hea"))
    ecgkit.write(tmp_path / "out.hea", ecgkit.read(tmp_path / f"between.{between}"))
    assert {path.suffix for path in tmp_path.glob("out.*")} == {".hea", ".dat", ".atr", ".qrs"}
    ecgkit.write(tmp_path / "a.csv", ecgkit.read(tmp_path / "r.hea"))
    assert [event.text for event in ecgkit.read(tmp_path / "a.csv").events][3:] == [
        "N [qrs]",
        "z [qrs]",
        "V two words",
    ]
    for extension in ("atr", "qrs"):
        old, new = (wfdb.rdann(str(tmp_path / name), extension) for name in ("r", "out"))
        assert_array_equal(new.sample / new.fs, old.sample / old.fs)
        for field in ("symbol", "subtype", "chan", "num", "aux_note"):
            assert list(getattr(new, field)) == list(getattr(old, field))


def test_many_events_at_one_moment_do_not_swell_every_edf_record(tmp_path):
    events = [(1, 0, f"event {number}") for number in range(3000)]
    ecgkit.write(tmp_path / "a.edf", Recording(np.tile(ECG, 50), FS, events=events))
    assert (tmp_path / "a.edf").stat().st_size < 400_000
    assert [event[:3] for event in ecgkit.read(tmp_path / "a.edf").events] == events


def test_a_given_rate_leaves_events_at_their_samples(night):
    with pytest.warns(EcgkitWarning, match="500 Hz, although the header says 250"):
        assert ecgkit.read(night, fs=500).events[0][:2] == (1, 0.75)


def test_event_files_are_neither_overwritten_nor_left_stale(tmp_path):
    marked = Recording(ECG, FS, events=[(1, 0, "tilt")])
    (tmp_path / "a.atr").write_text("precious")
    with pytest.raises(FileExistsError, match=r"a\.atr"):
        ecgkit.write(tmp_path / "a.hea", marked)
    ecgkit.write(tmp_path / "a.csv", marked)
    ecgkit.write(tmp_path / "a.csv", Recording(ECG, FS), force=True)
    assert not ecgkit.read(tmp_path / "a.csv").events


@every_format
@pytest.mark.parametrize("codes", [[0, 255], [0, 1, 65535], [-6815744 + 254, 1900544, 1835008 + 7]])
@pytest.mark.filterwarnings("ignore:Channel Status needs more")
def test_trigger_codes_stay_exact(tmp_path, extension, codes):
    trigger = np.resize(np.repeat(codes, 100), 1900)
    others = [Recording(trigger, FS, ["Status"])]
    ecgkit.write(tmp_path / f"a.{extension}", Recording(ECG[:1900], FS, others=others))
    assert_array_equal(ecgkit.read(tmp_path / f"a.{extension}").others[0].signal[:, 0], trigger)
    if extension == "edf":
        seen = edfio.read_edf(tmp_path / "a.edf").signals[1].data
        assert_array_equal(seen, np.pad(trigger % 2**16, (0, 100), "edge"))


def test_long_and_non_latin_labels_stay_distinct(tmp_path):
    leads = [
        "Chest electrode left",
        "Chest electrode right",
        "ЭКГ",
        "心電図",
        "Отведение 2",
        "II",
        "II",
    ]
    recording = Recording(np.outer(ECG, np.ones(7)), FS, leads)
    for name in ("a.edf", "a.hea"):
        ecgkit.write(tmp_path / name, recording)
        assert ecgkit.read(tmp_path / name).leads == leads
    for labels in (
        edfio.read_edf(tmp_path / "a.edf").labels,
        wfdb.rdheader(tmp_path / "a").sig_name,
    ):
        assert len({*filter(None, labels)}) == 7


@pytest.mark.parametrize("fs", [130.06, 130.061, 512.469, 62.5, 51.2, 44_100])
def test_an_edf_lasts_at_most_a_second_longer_in_other_programs(tmp_path, fs):
    ecgkit.write(tmp_path / "a.edf", Recording(np.resize(ECG, int(4.1 * fs)), fs))
    edf = edfio.read_edf(tmp_path / "a.edf")
    assert 4 < edf.duration <= 5.1
    assert edf.signals[0].sampling_frequency == pytest.approx(fs, rel=1e-6)


def test_what_the_user_saved_again_beats_our_note(tmp_path):
    recording = Recording(ECG, FS, ["chest"], ["mV"], events=[(1, 0, "tilt")])
    ecgkit.write(tmp_path / "a.npz", recording)
    with np.load(tmp_path / "a.npz") as stored:
        np.savez(tmp_path / "half.npz", **{**stored, "signal": ECG[::2], "fs": 125})
        np.savez(tmp_path / "cut.npz", **{**stored, "signal": ECG[1000:], "units": ["V"]})
    half = ecgkit.read(tmp_path / "half.npz")
    assert (half.fs, half.leads, half.events) == (125, ["chest"], recording.events)
    with pytest.warns(EcgkitWarning, match="no longer fit"):
        assert ecgkit.read(tmp_path / "cut.npz").units == ["V"]

    ecgkit.write(tmp_path / "a.hea", replace(recording, events=()))
    kept = {"comments": wfdb.rdheader(tmp_path / "a").comments, "write_dir": str(tmp_path)}
    for name, unit in (("V5", "mV"), ("chest", "uV")):
        wfdb.wrsamp("b", 125, [unit], [name], ECG[::2, None], **kept)
        found = ecgkit.read(tmp_path / "b.hea")
        assert (found.fs, found.leads, found.units, len(found.signal)) == (
            125,
            [name],
            [unit],
            1000,
        )


@every_format
def test_a_lead_that_was_off_throughout_opens_again(tmp_path, extension):
    signal = np.column_stack([ECG * np.nan, ECG])
    ecgkit.write(tmp_path / f"a.{extension}", Recording(signal, FS, ["I", "II"]))
    assert_allclose(ecgkit.read(tmp_path / f"a.{extension}").signal, signal, atol=1e-4)


def test_a_newer_note_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", signal=ECG, ecgkit=json.dumps({"ecgkit_format": 3}))
    with pytest.raises(ValueError, match="Upgrade"):
        ecgkit.read(tmp_path / "a.npz")
