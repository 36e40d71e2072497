"""MATLAB files."""

import h5py
import numpy as np
import pytest
from file_samples import BREATH, COUNTS, ECG, FS, PAIR, PRESSURE, TIME, check
from scipy.io import savemat

import ecgkit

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


def test_two_rates_are_both_named_and_the_powerline_is_no_rate(read):
    with pytest.raises(ValueError, match="250 and 500 Hz"):
        read("a.mat", {"ecg": ECG, "fs": 250, "sampling_rate": 500})
    check(read("a.mat", {"ecg": ECG, "fs": 250, "sampling_rate": 500}, fs=FS), ["ecg"], "", ECG)
    with pytest.raises(ValueError, match="no sampling rate"):
        read("a.mat", {"ecg": ECG, "freq": 50})
