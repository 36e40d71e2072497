"""The metadata in written files, and its earlier versions."""

import json
from dataclasses import replace

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from file_samples import ECG, FS, every_format

import ecgkit
from ecgkit import EcgkitWarning, Recording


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


def test_what_the_user_saved_again_beats_our_metadata(tmp_path):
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


def test_newer_metadata_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", signal=ECG, ecgkit=json.dumps({"ecgkit_format": 3}))
    with pytest.raises(ValueError, match="Upgrade"):
        ecgkit.read(tmp_path / "a.npz")
