"""Detecting a file's format, and the files that belong to it."""

import json

import file_samples as samples
import pytest
from file_samples import COUNTS, ECG, FS, PERSON, check, rows
from scipy.io import savemat

import ecgkit
from ecgkit import Recording
from ecgkit._io import file_types


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps({"fs": FS, "signal": ECG.tolist()}, indent=1)[:-99], "cut short"),
        (f"<?xml version='1.0'?><a>\n{rows(ECG)}</a>", "XML of a kind"),
        (f"<html><body>\n{rows(ECG)}</body></html>", "XML of a kind"),
        ("Brain Vision Data Exchange Marker File\n" + "Mk1=A,,5,1,0\n" * 999, "vhdr"),
        (json.dumps([{"name": n, "ecg": ECG.tolist()} for n in PERSON.split()]), "2 records"),
    ],
    ids=range(5),
)
def test_a_structured_file_is_never_read_as_a_table(read, text, message):
    with pytest.raises(ValueError, match=message):
        read("a.txt", text, fs=FS)


@pytest.mark.parametrize("name", ["m.mat", "m.eeg"])
def test_a_header_stands_only_for_the_files_that_it_lists(tmp_path, name):
    savemat(tmp_path / name, {"ecg": ECG, "fs": FS}, appendmat=False)
    samples.write_brainvision(tmp_path / "other.vhdr")
    header = (tmp_path / "other.vhdr").read_bytes().replace(b"renamed", b"other")
    (tmp_path / "m.vhdr").write_bytes(header)
    ecgkit.write(tmp_path / "m.hea", Recording(-ECG, FS))
    check(ecgkit.read(tmp_path / name), ["ecg"], "", ECG)
    assert file_types.files(tmp_path / name) == [tmp_path / name]
    assert file_types.main_file(tmp_path / "m.dat") == tmp_path / "m.hea"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.atc", b"ALIVE\0\0\0\4\0\0\0info", "Kardia.*Convert"),
        ("a.xml", '<?xml version="1.0"?>\n<CardiologyXML/>'.encode("utf-16"), "CardioSoft.*Export"),
        ("unisens.xml", b'<unisens version="2.0"/>', "Unisens.*Export"),
        ("ecg.bin", COUNTS.tobytes(), "Unisens.*Export"),
    ],
    ids=range(4),
)
def test_a_format_that_is_not_read_is_named_with_a_way_out(read, tmp_path, name, content, message):
    (tmp_path / "unisens.xml").touch()
    with pytest.raises(ValueError, match=message):
        read(name, content)


def test_a_file_without_an_extension_is_a_recording_if_its_first_bytes_say_so(tmp_path):
    (tmp_path / "IM0001").write_bytes(samples.dicom())
    (tmp_path / "RECORDS").write_text("IM0001")
    assert file_types.recordings([*tmp_path.iterdir()]) == [tmp_path / "IM0001"]
