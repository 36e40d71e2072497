"""Files that are damaged, or made to grow, and a disk that is full."""

import errno
import gzip
import os
import tempfile
import warnings
import zipfile

import file_samples as samples
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

import ecgkit
from ecgkit._io import channels, reading

ROUNDS = int(os.environ.get("ECGKIT_FUZZ_ROUNDS", 15))
TOKENS = [
    b"-1",
    b"0",
    b"99999999",
    b"1e308",
    b"nan",
    b"\n",
    b"\x00",
    b"\t",
    b'"',
    b"[",
    b"\xff",
    b"",
]


def damaged(raw, rng):
    raw = bytearray(raw)
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(min(len(raw), rng.choice([300, 1200, len(raw)])) or 1))
        junk = rng.bytes(2) if rng.random() < 0.3 else TOKENS[rng.integers(len(TOKENS))]
        raw[at : at + (len(junk) if rng.random() < 0.7 else rng.integers(5))] = junk
    return raw[: rng.integers(len(raw) + 1)] if rng.random() < 0.15 else raw


def test_damage_gives_a_recording_or_an_error_and_names_nobody(tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    for path in samples.write_one_of_each(tmp_path):
        parts = reading.files(path)
        # SciPy's own parser is not ours to test, and some damage crashes it.
        for _ in range(ROUNDS * (path.suffix != ".mat")):
            part = parts[rng.integers(len(parts))]
            whole = part.read_bytes()
            part.write_bytes(damaged(whole, rng))
            with warnings.catch_warnings(record=True, action="always") as caught:
                try:
                    contents = reading.open_contents(path)
                    with reading.naming(path):
                        ends = [c.samples[-9:] for c in contents.channels]
                except ValueError as error:
                    said, outcomes = str(error), outcomes | {"refused"}
                    assert said.startswith(f"{path.name}: ")
                else:
                    said, outcomes = repr([c.name for c in contents.channels]), outcomes | {"read"}
                    assert all(len(end) for end in ends)
                    assert len({(lead.fs, len(lead.samples)) for lead in contents.leads}) == 1
            assert "Secret" not in said + " ".join(str(warning.message) for warning in caught)
            part.write_bytes(whole)
    assert outcomes == {"read", "refused"}


def test_limits_apply_after_unpacking(tmp_path, monkeypatch):
    zeros = np.zeros(10**5)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"0\n" * 10**5))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", "0\n" * 10**5)
    savemat(tmp_path / "a.mat", {"s": {"ecg": zeros}}, do_compression=True)
    np.savez_compressed(tmp_path / "a.npz", ecg=zeros)
    pd.DataFrame({"ecg": zeros}).to_parquet(tmp_path / "a.parquet")
    samples.write_dicom(tmp_path / "a.dcm", "1.2.840.10008.1.2.1.99")
    monkeypatch.setattr(channels, "MAX_LOADED_BYTES", 7000)
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 7000
        with pytest.raises(ValueError, match="limit"):
            ecgkit.read(path, fs=250)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_never_expanded(tmp_path, encoding):
    declared = '<!DOCTYPE a [<!ENTITY e "I">]>'
    (tmp_path / "a.xml").write_bytes(
        (declared + samples.aecg().replace("D_I", "D_&e;")).encode(encoding)
    )
    openpyxl.Workbook().save(tmp_path / "plain.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "plain.xlsx") as old,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new,
    ):
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, (declared + text).encode(encoding) if "sheet1" in name else text)
    for name in ("a.xml", "a.xlsx"):
        with pytest.raises(ValueError, match="entities"):
            ecgkit.read(tmp_path / name)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")  # noqa: PTH110
def test_a_full_temporary_folder_is_no_damaged_input(tmp_path, monkeypatch):
    ecgkit.write(tmp_path / "a.edf", ecgkit.Recording(samples.ECG, 250))
    (tmp_path / "a.edf.gz").write_bytes(gzip.compress((tmp_path / "a.edf").read_bytes()))
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **how: open("/dev/full", "r+b", **how))  # noqa: PTH123, SIM115
    monkeypatch.setattr(reading, "_LARGEST_IN_MEMORY", 100)
    monkeypatch.setattr(reading, "BLOCK", 100)
    for name in ("a.edf", "a.edf.gz"):
        with pytest.raises(OSError, match="No space") as caught:
            ecgkit.read(tmp_path / name)
        assert (caught.value.errno, caught.value.filename) == (errno.ENOSPC, tempfile.gettempdir())
