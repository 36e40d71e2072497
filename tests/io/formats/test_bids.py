"""BIDS physiological recordings."""

import gzip
import json

import pytest
from file_samples import BREATH, ECG, FS, TIME, check, rows

import ecgkit
from ecgkit._io import file_types


@pytest.mark.parametrize("sidecar", ["sub-01/func/sub-01_task-a_physio.json", "task-a_physio.json"])
@pytest.mark.parametrize("lead", ["cardiac", "ecg"])
def test_the_json_file_gives_rate_names_and_units(tmp_path, sidecar, lead):
    path = tmp_path / "sub-01/func/sub-01_task-a_physio.tsv.gz"
    path.parent.mkdir(parents=True)
    path.write_bytes(gzip.compress(rows(BREATH, ECG, 5 * (TIME % 2 < 0.1)).encode()))
    described = {
        "SamplingFrequency": FS,
        "Columns": ["respiratory", lead, "trigger"],
        lead: {"Units": "mV"},
        "respiratory": {"Units": "mV"},
    }
    (tmp_path / sidecar).write_text(json.dumps(described))
    (tmp_path / "task-b_physio.json").write_text(json.dumps(described | {"SamplingFrequency": 9}))
    check(ecgkit.read(path), [lead], "mV", ECG, ["respiratory", "trigger"])
    assert file_types.files(path) == [path, tmp_path / sidecar]
    (tmp_path / sidecar).write_text(json.dumps(described | {"Columns": [lead]}))
    with pytest.raises(ValueError, match="columns are not those"):
        ecgkit.read(path)


@pytest.mark.parametrize("lower", ["sub-01", "sub-01/func"])
def test_each_key_is_inherited_from_the_lowest_file_that_has_it(tmp_path, lower):
    root = tmp_path / "study"
    path = root / "sub-01/func/sub-01_task-a_physio.tsv.gz"
    path.parent.mkdir(parents=True)
    path.write_bytes(gzip.compress(rows(ECG).encode()))
    for sidecar, described in {
        "../physio.json": {"ecg": {"Units": "V"}},  # It lies outside the data set.
        "dataset_description.json": {},
        "task-a_physio.json": {"SamplingFrequency": 1000, "Columns": ["ecg"]},
        f"{lower}/sub-01_physio.json": {"SamplingFrequency": FS},
        "sub-01/func/sub-01_task-a_physio.json": {"StartTime": -3},
    }.items():
        (root / sidecar).write_text(json.dumps(described))
    check(ecgkit.read(path), ["ecg"], "", ECG)


def test_a_sidecar_that_cannot_be_read_is_not_passed_over(tmp_path):
    (folder := tmp_path / "sub-01").mkdir()
    (tmp_path / "physio.json").write_text('{"SamplingFrequency": 360, "Columns": ["cardiac"]}')
    (folder / "sub-01_physio.json").write_text('{"SamplingFrequency": 250,}')
    (folder / "sub-01_physio.tsv").write_text(rows(ECG))
    with pytest.raises(ValueError, match=r"sub-01_physio\.json.*no valid JSON"):
        ecgkit.read(folder / "sub-01_physio.tsv")
