"""Binary formats, against the libraries that others read and write them with."""

import csv
import json

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.io import savemat

import ecgkit
from ecgkit import EcgkitWarning, Recording
from ecgkit._io import channels, reading
from ecgkit._io.formats.csv import writer as csv_writer

ECG = ecgkit.synthesize(8, 250, noise=0.02, seed=0)
PAIR = np.column_stack([ECG, 0.3 - ECG / 2])
every_format = pytest.mark.parametrize("extension", ["csv", "edf", "hea", "npy", "npz"])


def awkward(fs=250):
    signal = PAIR[:1777] * [1, 1000]
    signal[300:420, 0] = signal[-1, 1] = np.nan
    other = Recording(np.arange(1777) % 90 + 1000, fs, ["Messfühler"], ["mmHg"])
    return Recording(
        signal, fs, ["Brustwand ü, a very long label", "II"], ["mV", "uV"], others=[other]
    )


def assert_same(found, expected):
    assert (found.leads, found.units) == (expected.leads, expected.units)
    assert found.fs == pytest.approx(expected.fs, rel=1e-7)
    spread = np.nanstd(expected.signal, axis=0)
    np.testing.assert_allclose(found.signal / spread, expected.signal / spread, atol=3e-4)
    for pair in zip(found.others, expected.others, strict=True):
        assert_same(*pair)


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


def write_version_1(path):
    """The version 1 layout, spelled out without ecgkit's writers, which may move on."""
    leads, step = np.outer(np.sin(np.arange(70) / 3), [1, 500]), np.arange(70.0) % 5
    leads[10:13, 0] = np.nan
    table = np.column_stack([leads, step])
    names, units, roles = ["II", "chest", "step"], ["mV", "uV", ""], ["ecg", "ecg", "other"]
    described = [
        {"name": name, "unit": unit, "fs": 62.5, "samples": 70, "role": role}
        for name, unit, role in zip(names, units, roles, strict=True)
    ]
    note = json.dumps({"ecgkit_format": 1, "channels": described})
    gains = [30_000, 60, 1]
    digital = np.nan_to_num(np.round(table * gains), nan=-32768).astype("<i2")
    if path.suffix == ".csv":
        headings = ["II (mV)", "chest (uV) [ECG]", "step [not ECG]"]
        pd.DataFrame(table, np.arange(70) / 62.5, headings).to_csv(path, index_label="time (s)")
    elif path.suffix == ".npz":
        np.savez(path, signal=leads, other_0=step, ecgkit=note)
    elif path.suffix == ".npy":
        with path.open("wb") as file:
            for array in (leads, note, step):
                np.save(file, array)
    elif path.suffix == ".hea":
        signals = "".join(f"{path.stem}.dat 16 {gain}(0)/adu 16 0 0 0 0 x\n" for gain in gains)
        path.write_text(f"{path.stem} 3 62.5 70\n{signals}# {note}\n")
        digital.tofile(path.with_suffix(".dat"))
    else:
        padded = np.pad(digital, [(0, 55), (0, 0)], constant_values=-32768).T.copy()
        signals = [
            edfio.EdfSignal.from_digital(values, 62.5, physical_range=(low, low + 65535 / gain))
            for values, gain in zip(padded, gains, strict=True)
            for low in [-32768 / gain]
        ]
        edfio.Edf(
            signals,
            recording=edfio.Recording(equipment_code="ecgkit"),
            data_record_duration=2,
            annotations=[edfio.EdfAnnotation(0, None, f"ecgkit:{note}")],
        ).write(path)


@every_format
def test_files_of_format_version_1_still_open(tmp_path, extension):
    write_version_1(tmp_path / f"old.{extension}")
    stored = ecgkit.read(tmp_path / f"old.{extension}")
    assert (stored.fs, stored.leads, stored.units) == (62.5, ["II", "chest"], ["mV", "uV"])
    expected = np.outer(np.sin(np.arange(70) / 3), [1, 500])
    expected[10:13, 0] = np.nan
    np.testing.assert_allclose(stored.signal / [1, 500], expected / [1, 500], atol=1e-4)
    np.testing.assert_array_equal(stored.others[0].signal[:, 0], np.arange(70) % 5)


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
    assert (1.2, 0.48, "missing") in [tuple(annotation) for annotation in edf.annotations]
    assert edf.is_continuous


def test_wfdb_takes_32_bits_where_16_would_lose_the_signal(tmp_path):
    signal = np.append(ECG, 1e4)
    ecgkit.write(tmp_path / "a.hea", Recording(signal, 250))
    np.testing.assert_allclose(ecgkit.read(tmp_path / "a.hea").signal[:, 0], signal, atol=1e-5)


def test_wfdb_by_any_of_its_names(tmp_path):
    wfdb.wrsamp(
        "r",
        250,
        ["mV", "NU"],
        ["II", "PLETH"],
        PAIR,
        fmt=["212"] * 2,
        comments=["Placeholder Secret"],
        write_dir=str(tmp_path),
    )
    for name in ("r", "r.hea", "r.dat"):
        recording = ecgkit.read(tmp_path / name)
        assert (recording.leads, recording.others[0].leads) == (["II"], ["PLETH"])
        np.testing.assert_allclose(recording.signal[:, 0], ECG, atol=1e-3)


@pytest.mark.parametrize(
    ("claimed", "message"), [(10**9, "promises 1,000,000,000"), (10**12, "limit")]
)
def test_a_header_that_claims_too_much_is_refused(tmp_path, claimed, message):
    (tmp_path / "r.hea").write_text(f"r 1 250 {claimed}\nr.dat 16 200 16 0 0 0 0 II\n")
    (tmp_path / "r.dat").write_bytes(bytes(1000))
    with pytest.raises(ValueError, match=message):
        ecgkit.read(tmp_path / "r.hea")


@pytest.mark.parametrize(
    ("kind", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)]
)
def test_edf_with_several_rates_and_sensors(tmp_path, kind, signal):
    path = tmp_path / f"night.{kind.__name__.upper()}"
    signals = [
        signal(ECG[:800], 100, label="C3-A2", physical_dimension="uV"),
        signal(ECG, 250, label="EKG", physical_dimension="mV"),
        signal(ECG * 9, 250, label="Leg L", physical_dimension="mV"),
    ]
    kind(signals, patient=edfio.Patient(name="Placeholder_Secret")).write(path)
    recording = ecgkit.read(path)
    assert (recording.fs, recording.leads, [o.fs for o in recording.others]) == (
        250,
        ["EKG"],
        [100, 250],
    )
    np.testing.assert_allclose(recording.signal[:, 0], ECG, atol=1e-4)
    for name in ("out.edf", "out.npz"):
        ecgkit.write(tmp_path / name, recording)
        assert_same(ecgkit.read(tmp_path / name), recording)
        assert b"Secret" not in (tmp_path / name).read_bytes()
    with pytest.warns(EcgkitWarning, match="C3-A2 is stored at 250 Hz"):
        ecgkit.write(tmp_path / "out.csv", recording)


def test_an_interrupted_edf_keeps_true_time(tmp_path):
    raw = edfio.Edf([edfio.EdfSignal(ECG[:750], 250, label="ECG")], annotations=[]).to_bytes()
    (tmp_path / "a.edf").write_bytes(
        raw.replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+5\x14\x14")
    )
    expected = np.concatenate([ECG[:500], np.full(750, np.nan), ECG[500:750]])
    np.testing.assert_allclose(ecgkit.read(tmp_path / "a.edf").signal[:, 0], expected, atol=1e-4)


def test_an_edf_of_annotations_alone_is_refused(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, None, "awake")]).write(tmp_path / "a.edf")
    with pytest.raises(ValueError, match="no signal"):
        ecgkit.read(tmp_path / "a.edf")


def test_matlab_and_numpy_layouts(tmp_path):
    savemat(tmp_path / "v4.mat", {"val": PAIR.T}, format="4")
    savemat(
        tmp_path / "struct.mat",
        {"s": {"ecg": PAIR, "Fs": 250, "name": "Placeholder Secret", "beats": np.arange(60)}},
    )
    savemat(tmp_path / "timed.mat", {"t": np.arange(len(ECG)) / 250, "data": PAIR})
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        file["signal"], file["fs"] = PAIR.T, [[250.0]]
    np.save(tmp_path / "plain.npy", PAIR.T)
    np.savez(tmp_path / "named.npz", ecg=PAIR, sampling_rate=250, resp=ECG)
    for path in tmp_path.iterdir():
        recording = ecgkit.read(path, fs=250 if path.stem in ("v4", "plain") else None)
        assert recording.fs == 250
        np.testing.assert_array_equal(recording.signal, PAIR)


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"ecg": 1}]))
    with pytest.raises(ValueError, match="unsafe"):
        ecgkit.read(tmp_path / "a.npy", fs=250)


@pytest.mark.parametrize("extension", ["edf", "hea", "mat", "npy", "npz", "xlsx"])
def test_a_damaged_file_gets_an_error_that_quotes_none_of_it(tmp_path, extension):
    (tmp_path / f"a.{extension}").write_text("Placeholder Secret " * 99)
    with pytest.raises(ValueError, match=r"^a\..*damaged") as caught:
        ecgkit.read(tmp_path / f"a.{extension}")
    assert "Secret" not in str(caught.value)


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    recording = Recording(PAIR, 250, ["=1+1", "a;@SUM(A1)"])
    ecgkit.write(tmp_path / "a.csv", recording)
    heading = next(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert heading[1:] == ["'=1+1 [ECG]", "a;'@SUM(A1) [ECG]"]
    assert ecgkit.read(tmp_path / "a.csv").leads == recording.leads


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
