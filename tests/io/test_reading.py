"""Damaged files, missing libraries and a full disk."""

import errno
import gzip
import os
import sys
import tempfile
import warnings

import file_samples as samples
import numpy as np
import pytest

import ecgkit
from ecgkit import EcgkitWarning
from ecgkit._io import file_types, reading, spool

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
        parts = file_types.files(path)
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


@pytest.mark.parametrize("extension", ["edf", "hea", "mat", "npy", "npz", "xlsx"])
def test_a_damaged_file_gets_an_error_that_quotes_none_of_it(tmp_path, extension):
    (tmp_path / f"a.{extension}").write_text("Placeholder Secret " * 99)
    with pytest.raises(ValueError, match=r"^a\..*damaged") as caught:
        ecgkit.read(tmp_path / f"a.{extension}")
    assert "Secret" not in str(caught.value)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")  # noqa: PTH110
def test_a_full_temporary_folder_is_no_damaged_input(tmp_path, monkeypatch):
    ecgkit.write(tmp_path / "a.edf", ecgkit.Recording(samples.ECG, 250))
    (tmp_path / "a.edf.gz").write_bytes(gzip.compress((tmp_path / "a.edf").read_bytes()))
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: open("/dev/full", "r+b"))  # noqa: PTH123, SIM115
    monkeypatch.setattr(reading, "_LARGEST_IN_MEMORY", 100)
    monkeypatch.setattr(spool, "IN_MEMORY", 100)
    for name in ("a.edf", "a.edf.gz"):
        with pytest.raises(OSError, match="No space") as caught:
            ecgkit.read(tmp_path / name)
        assert caught.value.errno == errno.ENOSPC


@pytest.mark.parametrize("name", ["a.xml", "a.dcm", "a.scp", "a.acq", "a.parquet"])
def test_a_missing_extra_is_named(read, monkeypatch, name):
    for module in ("ecgdatakit", "pydicom", "bioread", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"\[formats\]"):
        read(name, samples.muse())


def test_a_given_rate_leaves_events_at_their_samples(night):
    with pytest.warns(EcgkitWarning, match="500 Hz, although the header says 250"):
        assert ecgkit.read(night, fs=500).events[0][:2] == (1, 0.75)


@pytest.mark.parametrize(("name", "package"), [("a.dcm", "pydicom"), ("a.acq", "bioread")])
def test_a_library_that_fails_to_import_is_blamed(read, tmp_path, monkeypatch, name, package):
    content = samples.dicom() if package == "pydicom" else samples.acq()
    (tmp_path / f"{package}.py").write_text("raise ValueError('numpy.dtype size changed')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, package, raising=False)
    with pytest.raises(ImportError, match=r"size changed.*pip install"):
        read(name, content)
