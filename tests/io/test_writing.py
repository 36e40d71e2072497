"""What is written comes back whole, in ecgkit and in other programs."""

import datetime
import time

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
import wfdb
from file_samples import ECG, FS, START, TIME, assert_same, awkward, every_format, rows
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ecgkit
from ecgkit import EcgkitWarning, Recording
from ecgkit._io import channels, reading
from ecgkit._io.formats.csv import writer as csv_writer


@every_format
@pytest.mark.parametrize("fs", [250, 130.061, 512.469])
def test_a_round_trip_keeps_everything(tmp_path, extension, fs):
    ecgkit.write(tmp_path / f"a.{extension}", awkward(fs))
    assert_same(ecgkit.read(tmp_path / f"a.{extension}"), awkward(fs))


@every_format
def test_pieces_give_the_same_file_as_one_block(tmp_path, extension, monkeypatch):
    monkeypatch.setattr(channels, "BLOCK", 100)
    monkeypatch.setattr(reading, "_LARGEST_IN_MEMORY", 100)
    ecgkit.write(tmp_path / f"a.{extension}", awkward())
    assert_same(ecgkit.read(tmp_path / f"a.{extension}"), awkward())


def test_other_tools_read_what_we_write(tmp_path):
    recording = awkward()
    for extension in ("csv", "edf", "hea", "npy", "npz"):
        ecgkit.write(tmp_path / f"a.{extension}", recording)
    expected, present = recording.signal[:, 0], np.isfinite(recording.signal[:, 0])
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv").iloc[:, 1], expected, atol=1e-6)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), recording.signal)
    with np.load(tmp_path / "a.npz") as stored:
        assert (stored["fs"], stored["signal"].shape) == (250, (1777, 2))
    record = wfdb.rdrecord(tmp_path / "a")
    np.testing.assert_allclose(record.p_signal[:, 0], expected, atol=1e-4)
    digital = wfdb.rdrecord(tmp_path / "a", physical=False)
    assert [value % 2**16 for value in digital.checksum] == digital.calc_checksum()
    edf = edfio.read_edf(tmp_path / "a.edf", lazy_load_data=False)
    np.testing.assert_allclose(edf.signals[0].data[:1777][present], expected[present], atol=1e-4)
    assert (1.2, 0.48, "BAD_missing") in [tuple(annotation) for annotation in edf.annotations]
    assert edf.is_continuous


def test_mne_skips_every_gap_in_edf(tmp_path):
    signal = ECG[:1900].copy()
    signal[300:420] = signal[1010:1200:20] = np.nan
    others = [
        Recording(np.where(TIME[:1900] // 1 == 6, np.nan, 1), FS, ["Resp"]),
        Recording(np.where(TIME[:1900] % 1, np.nan, 60), FS, ["HR"]),
    ]
    ecgkit.write(tmp_path / "a.edf", Recording(signal, FS, ["II"], ["mV"], others=others))
    raw = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error")
    seen = 1000 * raw.get_data(reject_by_annotation="omit", verbose="error")[0]
    assert_allclose(seen, np.delete(signal, np.r_[300:420, 1010:1191, 1500:1750]), atol=1e-4)
    assert not ecgkit.read(tmp_path / "a.edf").events


def test_a_failed_write_loses_nothing(tmp_path, monkeypatch):
    path = tmp_path / "a.csv"
    path.write_text("precious")
    with pytest.raises(FileExistsError, match="force"):
        ecgkit.write(path, awkward())

    def full_disk(channels):
        yield np.zeros((5, len(channels)))
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(csv_writer, "rows", full_disk)
    with pytest.raises(OSError, match="No space"):
        ecgkit.write(path, awkward(), force=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


@every_format
def test_events_and_order_travel_and_the_start_only_when_asked(tmp_path, night, extension):
    path = tmp_path / f"out.{extension}"
    for keep in (True, False):
        ecgkit.write(path, ecgkit.read(night), keep_start=keep, force=True)
        found = ecgkit.read(path)
        assert found.start == (START if keep else None)
        assert found.order == ("Resp", "ECG", "Trigger")
        assert [onset for onset, duration, text in found.events] == [2, 5.004, 6]
        texts = [event[1:3] for event in found.events]
        assert texts == [(1.5, "=Reiz, groß"), (0, "missing"), (0, "Mr X woke")]


def test_other_programs_see_the_events(tmp_path, night):
    for extension in ("edf", "hea", "csv"):
        ecgkit.write(tmp_path / f"out.{extension}", ecgkit.read(night), keep_start=True)
    edf = edfio.read_edf(tmp_path / "out.edf")
    assert (edf.startdatetime, edf.labels) == (START, ("Resp", "ECG", "Trigger"))
    assert {(2, 1.5, "=Reiz, groß"), (5.004, None, "missing")} < {*map(tuple, edf.annotations)}
    assert wfdb.rdann(str(tmp_path / "out"), "event").sample.tolist() == [500, 1251, 1500]
    assert wfdb.rdheader(tmp_path / "out").base_datetime == START
    assert pd.read_csv(tmp_path / "out.events.csv")["onset (s)"].tolist() == [0, 2, 5.004, 6]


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


@every_format
def test_a_lead_that_was_off_throughout_opens_again(tmp_path, extension):
    signal = np.column_stack([ECG * np.nan, ECG])
    ecgkit.write(tmp_path / f"a.{extension}", Recording(signal, FS, ["I", "II"]))
    assert_allclose(ecgkit.read(tmp_path / f"a.{extension}").signal, signal, atol=1e-4)


TEXTS = [
    "recording start: baseline",
    "recording start: 2020-03-02T09:30:00",
    "'recording start: 2020-03-02",
    "ecgkit: unreliable",
    "missing",
    "rest duration: 5",
    "## time resolution: 9",
    "'=1",
    '" N',
    "心電図 " * 99 + "end",
]


@every_format
@settings(max_examples=15)
@example([(0, 123_456.789, text) for text in TEXTS], True)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 1999).map(lambda sample: sample / FS),
            st.integers(0, 10**7).map(lambda ms: ms / 1000),
            st.text(st.characters(categories="LNPS"), min_size=1) | st.sampled_from(TEXTS),
        ),
        max_size=6,
    ),
    st.booleans(),
)
def test_any_event_comes_back_as_it_went_in(tmp_path_factory, extension, events, keep_start):
    path = tmp_path_factory.mktemp("events") / f"a.{extension}"
    ecgkit.write(path, Recording(ECG, FS, events=events, start=START), keep_start=keep_start)
    found = ecgkit.read(path)
    assert sorted(found.events) == sorted(events)
    assert found.start == (START if keep_start else None)


def test_wfdb_and_mne_see_each_events_onset_duration_and_text(tmp_path):
    events = [(0, 2, "BAD_noisy II"), (1.5, 0, "5 µV, groß"), (4, 3.996, "ecgkit: no heartbeat")]
    for extension in ("edf", "hea"):
        ecgkit.write(tmp_path / f"a.{extension}", Recording(ECG, FS, events=events))
    seen = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error").annotations
    assert {*events} <= {*zip(seen.onset, seen.duration, seen.description, strict=True)}
    comments = wfdb.rdann(str(tmp_path / "a"), "event")
    assert comments.sample.tolist() == [1, 375, 1000]  # wfdb drops a comment at sample 0.
    assert comments.aux_note == [
        "BAD_noisy II duration: 2",
        "5 µV, groß",
        "ecgkit: no heartbeat duration: 3.996",
    ]


@pytest.fixture
def five_hours_west(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EST5")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="needs to set the time zone")
@pytest.mark.parametrize("extension", ["edf", "hea"])
@pytest.mark.filterwarnings("ignore:The inplace keyword")  # From pandas, inside wfdb.
def test_a_start_in_utc_is_converted_for_formats_of_local_time(
    tmp_path, read, extension, five_hours_west
):
    recording = read("a.csv", "Recorded\t2020-03-02T09:30:00Z\nt\tecg\n" + rows(TIME, ECG))
    with pytest.warns(EcgkitWarning, match="UTC-0500"):
        ecgkit.write(tmp_path / f"b.{extension}", recording, keep_start=True)
    assert ecgkit.read(tmp_path / f"b.{extension}").start == datetime.datetime(2020, 3, 2, 4, 30)


@every_format
@pytest.mark.parametrize("leads", [["ECG"], ["chest"], [f"V{n}" for n in range(1, 13)]])
def test_a_recording_that_is_missing_throughout_opens_again(tmp_path, extension, leads):
    ecgkit.write(
        tmp_path / f"a.{extension}", Recording(np.full((600, len(leads)), np.nan), 200, leads)
    )
    found = ecgkit.read(tmp_path / f"a.{extension}")
    assert (found.fs, found.leads, len(found.signal)) == (200, leads, 600)
    assert np.isnan(found.signal).all()
