"""What labs, hospitals and wearables export is read as its maker means it."""

import datetime
import gzip
import json
import sys
import zipfile

import edfio
import file_samples as samples
import h5py
import numpy as np
import pandas as pd
import pytest
import wfdb
from file_samples import BREATH, COUNTS, ECG, FS, PERSON, PRESSURE, TIME, rows
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat, wavfile

import ecgkit
from ecgkit import EcgkitWarning
from ecgkit._io import channels, reading


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        path = tmp_path / name
        if isinstance(content, dict):
            savemat(path, content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ecgkit.read(path, **options)

    return read


def check(recording, leads, unit, expected, others=()):
    assert (recording.fs, recording.leads) == (pytest.approx(FS, rel=1e-6), leads)
    assert recording.units == [unit] * len(leads)
    assert [other.leads[0] for other in recording.others] == list(others)
    assert_allclose(recording.signal, np.outer(expected, np.ones(len(leads))), atol=1e-9)
    assert "Secret" not in repr((recording, recording.events))


def timed(recording):
    return [(round(event.onset, 6), event.text) for event in recording.events]


@pytest.mark.parametrize(
    "saved",
    [
        str,
        lambda text: text.replace(".", ","),
        lambda text: text.replace("0.004 s", "4 ms").replace("\n", "\r\n"),
        lambda text: "".join(
            line if "=" in line else line.partition("\t")[2] for line in text.splitlines(True)
        ),
        lambda text: "".join(
            line if "=" in line else f"15/03/2023\t{line}" for line in text.splitlines(True)
        ),
    ],
    ids=["plain", "decimal commas", "milliseconds", "no time column", "date column"],
)
def test_labchart_text(read, saved):
    recording = read("a.txt", saved(samples.labchart()))
    check(recording, ["ECG"], "mV", ECG, ["Finger BP", "Channel 3"])
    assert [other.units for other in recording.others] == [["mmHg"], ["V"]]
    assert timed(recording) == [(2, "tilt, 60 degrees")]
    assert recording.start == datetime.datetime(2023, 3, 15, 12)


def test_labchart_blocks_keep_their_pause_and_one_unit(read):
    recording = read(
        "a.txt", samples.labchart() + samples.labchart(45000.5 + 20 / 86400, "V", 1e-3)
    )
    expected = np.concatenate([ECG, np.full(12 * FS, np.nan), ECG])
    check(recording, ["ECG"], "mV", expected, ["Finger BP", "Channel 3"])
    assert timed(recording)[2:] == [(20, "block 2"), (22, "tilt, 60 degrees")]
    with pytest.raises(ValueError, match="250 and 500 Hz"), pytest.warns(EcgkitWarning):
        read("a.txt", samples.labchart() + samples.labchart(interval="0.002 s"))


def test_labchart_matlab_with_blocks_two_rates_and_a_channel_that_is_off(read):
    slow = PRESSURE[::2]
    stored = {
        "data": np.concatenate([slow, ECG, slow, -ECG]),
        "datastart": [[1, 3001], [-1, -1], [1001, 4001]],
        "dataend": [[1000, 4000], [-1, -1], [3000, 6000]],
        "samplerate": [[125, 125], [0, 0], [250, 250]],
        "titles": ["BP", "Channel 2", "ECG"],
        "unittext": ["mmHg", "V"],
        "unittextmap": [[1, 1], [-1, -1], [2, 2]],
        "tickrate": [250, 250],
        "blocktimes": [730486.5, 730486.5 + 10 / 86400],
        "com": [[-1, 2, 250, 1, 1]],
        "comtext": "tilt",
    }
    recording = read("a.mat", stored)
    check(recording, ["ECG"], "V", np.concatenate([ECG, np.full(500, np.nan), -ECG]), ["BP"])
    assert (recording.others[0].fs, timed(recording)[-1]) == (125, (11, "tilt"))


@pytest.mark.parametrize("delimiter", ["\t", ","])
@pytest.mark.parametrize("has_time", [True, False])
@pytest.mark.parametrize("counted", ["2000", "2000 samples"])
def test_biopac_text(read, delimiter, has_time, counted):
    recording = read("a.txt", samples.biopac(delimiter, has_time, counted))
    check(recording, ["ECG (.5 - 35 Hz)"], "mV", ECG, ["RSP100C", "Analog input"])


def test_biopac_acq(read):
    recording = read("a.acq", samples.acq())
    check(recording, ["ECG100C"], "mV", COUNTS * 0.0025, ["RSP100C"])
    assert (recording.others[0].fs, timed(recording)) == (125, [(2, "tilt")])
    with pytest.raises(ValueError, match="shorter"):
        read("a.acq", samples.acq()[:-999])


def test_withings_and_fitbit(read):
    check(read("signal.csv", samples.withings("2024-01-01 10:00:00")), ["ECG"], "", COUNTS)
    with pytest.warns(EcgkitWarning, match="2 blocks"):
        both = read("signal.csv", samples.withings("2024-02-01 10:00:00", "2024-01-01 10:00:00"))
    check(both, ["ECG"], "", np.concatenate([COUNTS, np.full(5 * FS, np.nan), COUNTS]))
    fitbit = f"reading_id,heart_rate,waveform_samples\na1,160,[{'  '.join(map(str, COUNTS))}]\n"
    with pytest.raises(ValueError, match="--fs"):
        read("a.csv", fitbit)
    check(read("a.csv", fitbit, fs=FS), ["ECG"], "", COUNTS)
    with pytest.raises(ValueError, match="2 records"):
        read("a.csv", fitbit + fitbit.splitlines()[1].replace("a1", "a2"), fs=FS)


CARTS = {
    "muse.xml": samples.muse,
    "aecg.xml": samples.aecg,
    "aecg.txt": samples.aecg,
    "philips.XML": samples.philips,
    "holter.ecg": samples.ishne,
    "rest.scp": samples.scp,
}


@pytest.mark.parametrize("name", CARTS)
def test_hospital_formats(read, name):
    check(read(name, CARTS[name]()), ["I", "V1"], "uV", COUNTS * 2.5)


@pytest.mark.parametrize("syntax", ["1.2.840.10008.1.2.1", "1.2.840.10008.1.2.1.99"])
def test_dicom_with_no_extension(tmp_path, syntax):
    samples.write_dicom(tmp_path / "IM0001", syntax)
    check(ecgkit.read(tmp_path / "IM0001"), ["I", "V1"], "uV", COUNTS * 2.5)


def test_a_rate_is_not_rounded_and_a_lead_fault_is_a_gap(read):
    assert read("a.xml", samples.aecg(0.0039)).fs == pytest.approx(1 / 0.0039)
    holter = read("a.ecg", samples.ishne(np.where(TIME < 1, -32768, COUNTS).astype("<i2")))
    assert_array_equal(np.isnan(holter.signal[:, 0]), TIME < 1)
    assert holter.start == datetime.datetime(2020, 3, 2, 9, 30)


@pytest.mark.parametrize("name", ["a.xml", "a.dcm", "a.scp", "a.acq", "a.parquet"])
def test_a_missing_extra_is_named(read, monkeypatch, name):
    for module in ("ecgdatakit", "pydicom", "bioread", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"\[formats\]"):
        read(name, samples.muse())


@pytest.mark.parametrize("binary", ["INT_16", "IEEE_FLOAT_32", ""])
@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_by_any_of_its_names(tmp_path, binary, orientation):
    samples.write_brainvision(tmp_path / "a.vhdr", binary, orientation)
    for name in ("a.vhdr", "a.eeg", "a.vmrk"):
        recording = ecgkit.read(tmp_path / name)
        check(recording, ["ECG, left"], "uV", COUNTS * 2.5, ["Cz"])
    assert timed(recording) == [(2, "Stimulus/S  7")]
    assert recording.start == datetime.datetime(2020, 3, 2, 9, 30, 0, 250_000)


def test_wav(tmp_path):
    wavfile.write(tmp_path / "a.wav", FS, np.column_stack([COUNTS, COUNTS]))
    check(ecgkit.read(tmp_path / "a.wav"), ["ECG1", "ECG2"], "", COUNTS)


def test_parquet(tmp_path):
    stamps = pd.Timestamp("2020-03-02 09:30") + pd.to_timedelta(np.arange(len(ECG)) * 4, "ms")
    pd.DataFrame({"name": PERSON, "II [mV]": ECG, "resp": BREATH}, stamps).to_parquet(
        tmp_path / "a.parquet"
    )
    recording = ecgkit.read(tmp_path / "a.parquet")
    check(recording, ["II"], "mV", ECG, ["resp"])
    assert recording.start == stamps[0]
    frame = pd.DataFrame({"ecg": ECG})
    frame.attrs["sampling_rate"] = FS
    frame.to_parquet(tmp_path / "b.parquet")
    check(ecgkit.read(tmp_path / "b.parquet"), ["ecg"], "", ECG)


FRAME = pd.DataFrame({"time": TIME, "ecg": ECG, "resp": BREATH})
PACKETS = [
    {"ecg": {"Samples": part.tolist(), "Timestamp": 5000 + 64 * i}}
    for i, part in enumerate(ECG.reshape(-1, 16))
]
JSONS = {  # The text, and the lead's name, its unit and the other channels.
    **{o: (FRAME.to_json(orient=o), "ecg", "", ["resp"]) for o in ("records", "columns", "split")},
    "lines": (FRAME.to_json(orient="records", lines=True), "ecg", "", ["resp"]),
    "movesense": (
        json.dumps({"data": [*PACKETS, {"acc": {"Timestamp": 9, "x": 1}}]}),
        "ecg",
        "",
        [],
    ),
    "named channels": (
        json.dumps(
            {
                "patient": {"name": PERSON},
                "channels": [
                    {
                        "name": "Resp",
                        "unit": "V",
                        "sampleRate": 25,
                        "values": BREATH[::10].tolist(),
                    },
                    {"name": "II", "unit": "mV", "sampleRate": 250, "values": ECG.tolist()},
                ],
            },
            indent=1,
        ),
        "II",
        "mV",
        ["Resp"],
    ),
    "a person's name": (
        json.dumps({"name": f"ECG of {PERSON}", "frequency": "250 Hz", "signal": ECG.tolist()}),
        "ECG",
        "",
        [],
    ),
    "pairs": (json.dumps(np.column_stack([TIME, ECG]).tolist(), indent=1), "ECG", "", []),
}


@pytest.mark.parametrize("extension", ["json", "txt"])
@pytest.mark.parametrize("layout", JSONS)
def test_json(read, layout, extension):
    text, lead, unit, others = JSONS[layout]
    check(read(f"a.{extension}", text), [lead], unit, ECG, others)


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


MATRIX = np.column_stack([PRESSURE, ECG])
MATLAB = {  # The variables, and the leads' names, their unit and the other channels.
    "header struct": (
        {"signal": MATRIX, "header": {"desc": ["ABP", "V1"], "freq": FS}},
        ["V1"],
        "",
        ["ABP"],
    ),
    "time in the matrix": ({"ecg": np.column_stack([TIME, ECG, ECG])}, ["ecg1", "ecg2"], "", []),
    "a struct per sensor": (
        {"resp": {"data": BREATH[::5], "fs": 50, "unit": "V"}, "ecg": {"data": ECG, "fs": FS}},
        ["ecg"],
        "",
        ["resp"],
    ),
    "one label, two signals": (
        {"ecg": ECG, "resp": BREATH, "lead": "II", "fs": FS},
        ["II"],
        "",
        ["resp"],
    ),
    "trials beside it": (
        {"ecg": ECG, "fs": FS, "trials": [{"x": ECG}, {"x": ECG}]},
        ["ecg"],
        "",
        [],
    ),
    "a struct of rates": (
        {"ekg": {"v": ECG}, "ppg": {"v": ECG}, "samplingrate": {"ekg": FS, "co2": 25}},
        ["ekg"],
        "",
        ["ppg"],
    ),
    "a list of channels": (
        {
            "channels": [
                {"data": v, "fs": FS, "name": f"{n}, X, RSPEC-R"}
                for n, v in (("RSP", BREATH), ("ECG", ECG))
            ]
        },
        ["ECG, X, RSPEC-R"],
        "",
        ["RSP, X, RSPEC-R"],
    ),
    "spike2": (
        {
            f"Ch{number}": {"title": title, "interval": 0.004, "units": "mV", "values": values}
            for number, (title, values) in enumerate(
                {"ECG 1": ECG, "BP": PRESSURE, "V2": ECG}.items()
            )
        },
        ["ECG 1", "V2"],
        "mV",
        ["BP"],
    ),
    "a rate per sensor": ({"ecg": ECG, "fs_ppg": 64, "fs_ecg": FS, "freq": 50}, ["ecg"], "", []),
    "biopac": (
        {
            "data": MATRIX,
            "isi": 4,
            "isi_units": "ms",
            "labels": ["NIBP100D", "ECG100C"],
            "units": ["mmHg", "mV"],
        },
        ["ECG100C"],
        "mV",
        ["NIBP100D"],
    ),
    "eeglab": (
        {"EEG": {"data": MATRIX.T, "srate": FS, "chanlocs": [{"labels": "Cz"}, {"labels": "EKG"}]}},
        ["EKG"],
        "",
        ["Cz"],
    ),
    "a gain that is not applied": (
        {"ecg": ECG * 0 + COUNTS, "fs": FS, "gain": 400, "units": "mV"},
        ["ecg"],
        "",
        [],
    ),
}


@pytest.mark.parametrize("layout", MATLAB)
def test_matlab(read, layout):
    stored, leads, unit, others = MATLAB[layout]
    check(read("a.mat", stored), leads, unit, COUNTS if "gain" in stored else ECG, others)


def test_matlab_7_3_with_structs_cells_and_text(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["chest/data"], file["chest/fs"] = MATRIX.T, [[FS]]
        file["resp/data"], file["resp/fs"] = BREATH[None, ::5], [[50]]
        for name in ("ABP", "II"):
            file[f"#refs#/{name}"] = np.array([[ord(c)] for c in name], np.uint16)
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        cells = [[file["#refs#/ABP"].ref, file["#refs#/II"].ref]]
        file.create_dataset("chest/labels", data=cells, dtype=h5py.ref_dtype)
    check(ecgkit.read(tmp_path / "a.mat"), ["II"], "", ECG, ["ABP", "resp"])


def test_two_rates_are_both_named_and_the_mains_is_no_rate(read):
    with pytest.raises(ValueError, match="250 and 500 Hz"):
        read("a.mat", {"ecg": ECG, "fs": 250, "sampling_rate": 500})
    check(read("a.mat", {"ecg": ECG, "fs": 250, "sampling_rate": 500}, fs=FS), ["ecg"], "", ECG)
    with pytest.raises(ValueError, match="no sampling rate"):
        read("a.mat", {"ecg": ECG, "freq": 50})


OPENSIGNALS = {
    "00": {"sensor": ["RAW", "ECGBIT"], "column": ["nSeq", "A1", "A2"], "sampling rate": FS}
}
TABLES = {
    "biosppy": (
        "# Sampling Rate (Hz):= 250\n# Units:= Volts\n# Labels:= PCG\tECG\n" + rows(ECG[::-1], ECG),
        "ECG",
        "V",
        ["PCG"],
    ),
    "listed below the time": (
        "Channels: Resp, II\nUnits: V, mV\n" + rows(TIME, BREATH, ECG),
        "II",
        "mV",
        ["Resp"],
    ),
    "opensignals": (
        f"# {json.dumps(OPENSIGNALS)}\n" + rows(np.arange(2000) % 16, ECG[::-1], ECG),
        "A2",
        "",
        ["A1"],
    ),
    "a clock called ECG": ("ECG timestamp\tECG\n" + rows(TIME, ECG), "ECG", "", []),
    "units in the cells": (
        rows([f"{t} s" for t in TIME], [f"{v} mV" for v in ECG]),
        "ECG",
        "mV",
        [],
    ),
    "a list among the settings": (
        "Device\tX\nGains\t[1, 2, 4, 8]\nt\tecg\n" + rows(TIME, ECG),
        "ecg",
        "",
        [],
    ),
    "a packet in each cell": (
        "timestamp\tsamples\n" + rows(range(0, 8000, 80), ECG.reshape(100, 20).tolist()),
        "ECG",
        "",
        [],
    ),
    "a column of the rate": ("ecg\tsampling_rate\n" + rows(ECG, [FS] * 2000), "ecg", "", []),
    "a column of the unit": (
        "t\tvalue\tunit\n" + rows(TIME, ECG, ["mV"] * 2000),
        "value",
        "mV",
        [],
    ),
    "blank cells": (
        "time\tEDA\tEKG\n"
        + rows(np.arange(6000) / 750, np.repeat(BREATH, 3), [c for v in ECG for c in (v, "", "")]),
        "EKG",
        "",
        ["EDA"],
    ),
}


@pytest.mark.parametrize("fs", [None, FS])
@pytest.mark.parametrize("layout", TABLES)
def test_tables(read, layout, fs):
    text, lead, unit, others = TABLES[layout]
    check(read("a.txt", text, fs=fs), [lead], unit, ECG, others)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\tecg\n" + rows(TIME[::-1], ECG), "backward"),
        (
            "time\tlead\tvalue\n" + rows(np.repeat(TIME[:1000], 2), ["I", "II"] * 1000, ECG),
            "several channels",
        ),
        ("time\tecg\tresp\n" + rows(TIME, [""] * 2000, BREATH), "ecg has no samples"),
        ("time\tI\tII\n" + rows(TIME, ECG, [""] * 2000), "II has no samples"),
        (
            "Lead\tLead I\tNote\nUnit\tµV\tseen\n" + rows(ECG, [""] * 2000, ["seen"] * 2000),
            "shifted",
        ),
        ("time\tI\tII\n" + rows(TIME, ECG, [f"({v})" for v in ECG]), "brackets"),
    ],
    ids=range(6),
)
def test_passing_the_rate_never_forces_a_wrong_reading(read, text, message):
    with pytest.raises(ValueError, match=message):
        read("a.txt", text, fs=FS)


@pytest.mark.parametrize("seed", range(4))
def test_packets_stamped_early_or_late_are_no_dropouts(read, seed):
    late = np.random.default_rng(seed).choice([0, 0.008], 50)
    late[20], values = -0.045, np.resize(ECG, 50 * 73)
    stamps, kept = (
        np.arange(len(values)) / 130 + np.repeat(late, 73),
        np.arange(len(values)) // 73 != 35,
    )
    recording = read("a.txt", "time\tecg\n" + rows(stamps[kept].round(6), values[kept]))
    assert recording.fs == pytest.approx(130, rel=1e-3)
    assert np.isnan(recording.signal).sum() == pytest.approx(73, abs=2)
    assert_array_equal(recording.signal[np.isfinite(recording.signal)], values[kept])


NOISE = np.random.default_rng(0).normal(0, 1, len(ECG))


@pytest.mark.parametrize(
    "other", [PRESSURE, BREATH, NOISE, 5 * (TIME % 1 < 0.3) + NOISE / 100], ids=range(4)
)
def test_a_nameless_channel_is_judged_by_its_content(read, other):
    text = rows(TIME, other, ECG, ECG + NOISE * 2 * ECG.std())
    with pytest.warns(EcgkitWarning, match="channel 1: neither named nor shaped"):
        recording = read("a.txt", text)
    assert recording.leads == ["ECG1", "ECG2"]
    assert_array_equal(recording.signal[:, 0], ECG)
    assert_array_equal(read("a.txt", text, leads=3).signal[:, 0], other)
    with pytest.warns(EcgkitWarning, match="no QRS complexes"):
        read("a.txt", rows(TIME, other))


def test_any_channel_can_be_claimed(read):
    text = "time\tEMG_CH1\tEMG_CH2\n" + rows(TIME, ECG, BREATH)
    with pytest.raises(ValueError, match="1 or EMG_CH1, 2 or EMG_CH2"):
        read("a.txt", text)
    for claim in (1, "1", ["emg_ch1"]):
        check(read("a.txt", text, leads=claim), ["EMG_CH1"], "", ECG, ["EMG_CH2"])


@pytest.mark.parametrize("label", ["EEG EKG1-REF", "ECG thorax", "Abdominal ECG"])
@pytest.mark.parametrize(
    "bent", [lambda h: h, lambda h: h.replace(b"  ", b"\0\0"), lambda h: h.replace(b".", b",")]
)
def test_edf_labels_and_bent_headers(read, label, bent):
    signals = [
        edfio.EdfSignal.from_digital(COUNTS, FS, label=name, physical_range=(-32.768, 32.767))
        for name in ("EEG FP1-REF", label, "ECG rate")
    ]
    raw = edfio.Edf(signals).to_bytes()
    check(
        read("a.rec", bent(raw[:1024]) + raw[1024:]),
        [label],
        "",
        signals[1].data,
        ["EEG FP1-REF", "ECG rate"],
    )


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


def test_every_kind_reads_the_same_when_packed(tmp_path):
    for path in samples.write_one_of_each(tmp_path):
        parts, packed = reading.files(path), [tmp_path / "a.zip"]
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
