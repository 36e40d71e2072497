"""Packed recordings, and files that expand beyond the limits."""

import gzip
import zipfile

import file_samples as samples
import numpy as np
import openpyxl
import pandas as pd
import pytest
from file_samples import PERSON
from numpy.testing import assert_array_equal
from scipy.io import savemat

import ecgkit
from ecgkit._io import channels, file_types


def test_every_kind_reads_the_same_when_packed(tmp_path):
    for path in samples.write_one_of_each(tmp_path):
        parts, packed = file_types.files(path), [tmp_path / "a.zip"]
        with zipfile.ZipFile(packed[0], "w") as archive:
            for part in parts:
                archive.write(part, f"../export/{part.name}")
            for extra in ("README.txt", "__MACOSX/._a.csv", "info.json"):
                archive.writestr(extra, "{}")
        if len(parts) == 1:
            packed.append(tmp_path / f"{path.name}.gz")
            packed[1].write_bytes(gzip.compress(path.read_bytes()))
        plain = ecgkit.read(path)
        for found in map(ecgkit.read, packed):
            assert (found.fs, found.leads, found.events) == (plain.fs, plain.leads, plain.events)
            assert_array_equal(found.signal, plain.signal)
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.write(tmp_path / "table.csv", f"{PERSON}.csv")
    with pytest.raises(ValueError, match="holds 2 recordings"):
        ecgkit.read(tmp_path / "a.zip")


def test_limits_apply_after_unpacking(tmp_path, monkeypatch):
    zeros = np.zeros(10**5)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"0\n" * 10**5))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", "0\n" * 10**5)
    savemat(tmp_path / "a.mat", {"s": {"ecg": zeros}}, do_compression=True)
    np.savez_compressed(tmp_path / "a.npz", ecg=zeros)
    pd.DataFrame({"ecg": zeros}).to_parquet(tmp_path / "a.parquet")
    (tmp_path / "a.dcm").write_bytes(samples.dicom(syntax="1.2.840.10008.1.2.1.99"))
    monkeypatch.setattr(channels, "MAX_LOADED_BYTES", 7000)
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 7000
        with pytest.raises(ValueError, match="limit"):
            ecgkit.read(path, fs=250)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_never_expanded(tmp_path, encoding):
    declared = '<!DOCTYPE a [<!ENTITY e "I">]>'
    carts = {
        "aecg.xml": samples.aecg().replace("D_I", "D_&e;"),
        "muse.xml": samples.muse().split("\n", 2)[2].replace(">I<", ">&e;<"),
        "philips.xml": samples.philips().decode("utf-16").partition("?>")[2],
    }
    book = openpyxl.Workbook()
    for row in zip(samples.TIME, samples.ECG, strict=True):
        book.active.append(row)
    book.save(tmp_path / "plain.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "plain.xlsx") as old,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new,
    ):
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, (declared + text).encode(encoding) if "sheet1" in name else text)
    for name, text in carts.items():
        (tmp_path / name).write_bytes((declared + text).encode(encoding))
        (tmp_path / f"plain-{name}").write_bytes(text.replace("&e;", "I").encode(encoding))
    for name in ("plain.xlsx", *(f"plain-{name}" for name in carts)):
        assert ecgkit.read(tmp_path / name).fs == 250
    for name in ("a.xlsx", *carts):
        with pytest.raises(ValueError, match="damaged"):
            ecgkit.read(tmp_path / name)
