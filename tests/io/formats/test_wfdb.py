"""WFDB records and annotations, against the wfdb package."""

from dataclasses import replace

import numpy as np
import pytest
import wfdb
from file_samples import COUNTS, ECG, FS, PAIR, assert_same, check
from numpy.testing import assert_array_equal

import ecgkit
from ecgkit import Recording
from ecgkit._io import channels, reading


def test_wfdb_headers_that_the_library_misreads(read, tmp_path):
    COUNTS.tofile(tmp_path / "S.DAT")
    check(read("R.HEA", "r 1 250 0\ns.dat 16 1/µV 16 0 0 0 0 ЭКГ\n"), ["ЭКГ"], "uV", COUNTS)
    read("one.hea", "one 1 250 2000\ns.dat 16 400/mV 16 0 0 0 0 II\n")
    gap = np.concatenate([COUNTS, np.full(500, np.nan), COUNTS]) / 400
    check(read("m.hea", "m/3 1 250 4500\none 2000\n~ 500\none 2000\n"), ["II"], "mV", gap)
    (tmp_path / "all.hea").write_text(
        "all 2 250 0\n~ 0 1/mmHg 8 0 0 0 0 ABP\n~ 0 1/uV 8 0 0 0 0 II\n"
    )
    varied = read("v.hea", "v/4 2 250 4500\nall 0\none 2000\n~ 500\none 2000\n")
    check(varied, ["II"], "uV", gap * 1000, ["ABP"])


@pytest.mark.parametrize("fmt", ["8", "80", "212", "24", "516"])
def test_wfdb_in_pieces_equals_the_library_in_one(tmp_path, monkeypatch, fmt):
    digital = np.column_stack([COUNTS // 5, -COUNTS // 7]).astype(int)
    if fmt == "8":
        np.diff(digital, axis=0, prepend=[[3, 3]]).astype("i1").tofile(tmp_path / "r.dat")
        (tmp_path / "r.hea").write_text("r 2 250 2000\n" + "r.dat 8 80 8 0 3 0 0 II\n" * 2)
    else:
        scale = {"fmt": [fmt] * 2, "adc_gain": [80] * 2, "baseline": [0] * 2}
        wfdb.wrsamp(
            "r", FS, ["mV"] * 2, ["I", "II"], d_signal=digital, write_dir=str(tmp_path), **scale
        )
    monkeypatch.setattr(channels, "BLOCK", 333)
    assert_array_equal(ecgkit.read(tmp_path / "r.hea").signal, digital / 80)
    assert_array_equal(wfdb.rdrecord(tmp_path / "r").p_signal, digital / 80)


def test_a_signal_whose_file_is_absent_is_named(tmp_path):
    COUNTS.tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 2 250\nr.dat 16 1 16 0 0 0 0 II\nr.xyz 16 1 16 0 0 0 0 vx\n")
    with pytest.warns(ecgkit.EcgkitWarning, match="vx is left out"):
        assert reading.open_contents(tmp_path / "r.hea").left_out == ["vx"]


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


@pytest.mark.parametrize(
    ("claimed", "message"), [(10**9, "promises 1,000,000,000"), (10**12, "limit")]
)
def test_a_header_that_claims_too_much_is_refused(tmp_path, claimed, message):
    (tmp_path / "r.hea").write_text(f"r 1 250 {claimed}\nr.dat 16 200 16 0 0 0 0 II\n")
    (tmp_path / "r.dat").write_bytes(bytes(1000))
    with pytest.raises(ValueError, match=message):
        ecgkit.read(tmp_path / "r.hea")


def test_no_header_line_is_longer_than_the_format_allows(tmp_path):
    leads = [f"Ableitung #{number}" + " links außen" * number for number in range(12)]
    recording = Recording(np.outer(ECG, np.arange(1, 13)), FS, leads)
    path = tmp_path / f"{'r' * 100}.hea"
    ecgkit.write(path, recording)
    assert max(map(len, path.read_bytes().splitlines(True))) <= 255
    assert_same(ecgkit.read(path), recording)
    assert wfdb.rdheader(path.with_suffix("")).n_sig == 12


def test_our_comments_move_no_annotation_and_a_foreign_comment_stays_one(tmp_path):
    ecgkit.write(tmp_path / "r.hea", Recording(ECG, FS))
    notes = {"aux_note": ["", "seen"], "write_dir": str(tmp_path)}
    wfdb.wrann("r", "atr", np.array([0, 50]), ["N", '"'], **notes)
    old = ecgkit.read(tmp_path / "r.hea")
    ecgkit.write(tmp_path / "out.hea", replace(old, events=[(0, 2, "noisy"), *old.events]))
    assert {*ecgkit.read(tmp_path / "out.hea").events} == {(0, 2, "noisy"), *old.events}


def test_a_replaced_record_takes_its_annotations_with_it_and_other_files_stay(tmp_path):
    path, labels = tmp_path / "r.hea", {"symbol": ["V"], "write_dir": str(tmp_path)}
    wfdb.wrann("r", "atr", np.array([50]), **labels)
    with pytest.raises(FileExistsError, match="move it away"):
        ecgkit.write(path, Recording(ECG, FS), force=True)
    (tmp_path / "r.atr").unlink()
    ecgkit.write(path, Recording(ECG, FS, events=[(1, 0, "tilt")]))
    ecgkit.write(path, Recording(ECG, FS), force=True)
    assert {file.name for file in tmp_path.iterdir()} == {"r.hea", "r.dat"}
    wfdb.wrann("r", "man", np.array([50]), **labels)
    with pytest.warns(ecgkit.EcgkitWarning, match="r_replaced1.man"):
        ecgkit.write(path, Recording(-ECG, FS), force=True)
    assert wfdb.rdann(str(tmp_path / "r_replaced1"), "man").symbol == ["V"]
    assert not ecgkit.read(path).events


def test_a_record_whose_name_differs_in_letter_case_keeps_its_annotations_to_itself(tmp_path):
    ecgkit.write(tmp_path / "Up.hea", Recording(ECG, FS, events=[(1, 0, "tilt")]))
    ecgkit.write(tmp_path / "up.hea", Recording(ECG, FS), force=True)
    assert not ecgkit.read(tmp_path / "up.hea").events


def test_annotations_follow_their_signals_when_leads_are_selected(tmp_path):
    ecgkit.write(tmp_path / "r.hea", Recording(np.outer(ECG, [1, 2, 3]), FS, ["I", "II", "V4"]))
    fields = {"chan": np.arange(3), "subtype": np.array([0, 0, 0b0100_0101])}
    wfdb.wrann("r", "ref", np.array([5, 6, 7]), [*"NN~"], write_dir=str(tmp_path), **fields)
    wfdb.wrann("r", "atr", np.array([5]), ["N"], write_dir=str(tmp_path))
    ecgkit.write(tmp_path / "out.hea", ecgkit.read(tmp_path / "r.hea", leads=["V4", "II"]))
    found = wfdb.rdann(str(tmp_path / "out"), "ref")
    assert (found.chan.tolist(), found.subtype[2]) == ([255, 1, 0], 0b0001_0001)
    assert wfdb.rdann(str(tmp_path / "out"), "atr").chan.tolist() == [0]


def test_quality_marks_are_noise_annotations_on_their_own_lead(tmp_path):
    marks = [
        (0, 2, "BAD V5: unusable (noise)"),
        (0, 4, "II: usable with care (noise)"),
        (2, 6, "V5: usable with care (clipped)"),
    ]
    events = [*marks, (1, 0, "tilt"), (1, 0, "cough")]
    layout = {"others": [Recording(ECG, FS, ["ABP"])], "order": ["II", "ABP", "V5"]}
    ecgkit.write(tmp_path / "r.hea", Recording(PAIR, FS, ["II", "V5"], events=events, **layout))
    noise = wfdb.rdann(str(tmp_path / "r"), "quality")
    assert [*zip(noise.sample, noise.symbol, noise.chan, noise.subtype, strict=True)] == [
        (0, "~", 0, 0b0100_0101),
        (0, "~", 2, 0b0100_0101),
        (500, "~", 2, 0b0101),
        (1000, "~", 0, 0b0100),
    ]
    assert wfdb.rdann(str(tmp_path / "r"), "event").chan.tolist() == [0, 1]
    assert not (tmp_path / "r.atr").exists()
    assert sorted(ecgkit.read(tmp_path / "r.hea").events) == sorted(events)
