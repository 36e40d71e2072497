"""Plain HDF5, as recorders and data sets lay it out."""

import h5py
import numpy as np
import pytest
from file_samples import BREATH, COUNTS, ECG, FS, PAIR, PERSON, TIME, check

import ecgkit


def opensignals(file):
    device = file.create_group("00:07:80")
    device.attrs.update({"sampling rate": FS, "resolution": [16, 16], "comments": PERSON})
    device["raw/nSeq"] = np.arange(len(ECG))[:, None]
    for number, (sensor, values) in enumerate({"EDA": BREATH, "ECG": COUNTS}.items(), 1):
        device[f"raw/channel_{number}"] = values[:, None]
        device[f"raw/channel_{number}"].attrs.update({"sensor": sensor, "label": f"CH{number}"})
    device["support/level_10/channel_2/mean"] = COUNTS[::10]
    return ["ECG"], "", COUNTS, ["EDA"]


def attributes_of_the_signal(file):
    file["tracings"] = PAIR[None]
    file["tracings"].attrs.update({"fs": FS, "leads": ["II", "V5"], "units": np.bytes_("mV")})
    return ["II", "V5"], "mV", PAIR


def a_rate_for_each_signal(file):
    file["ecg"], file["resp"] = ECG, BREATH[::10]
    file["ecg"].attrs["sampling_rate"], file["resp"].attrs["sampling_rate"] = FS, FS / 10
    return ["ecg"], "", ECG, ["resp"]


def datasets_alone(file):
    file["signal"], file["fs"], file["name"] = PAIR.T, FS, PERSON
    file["lead_names"] = ["II", "V5"]
    return ["II", "V5"], "", PAIR


def a_compound_table(file):
    file["table"] = np.rec.fromarrays([TIME, ECG], names="time,ecg")
    return ["ecg"], "", ECG


@pytest.mark.parametrize(
    "fill",
    [
        opensignals,
        attributes_of_the_signal,
        a_rate_for_each_signal,
        datasets_alone,
        a_compound_table,
    ],
)
def test_layouts(tmp_path, fill):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        expected = fill(file)
    check(ecgkit.read(tmp_path / "a.h5"), *expected)


@pytest.mark.parametrize("key", ["_FillValue", "missing_value", "fillvalue"])
@pytest.mark.parametrize(("dtype", "fill"), [("i2", -32768), ("f4", 9.96921e36)])
def test_fill_values_are_missing_samples(tmp_path, key, dtype, fill):
    gap = (TIME > 2) & (TIME < 3)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        data = np.where(gap, fill, COUNTS.astype(float)).astype(dtype)
        own = {key: fill} if key == "fillvalue" else {}
        file.create_dataset("ecg", data=data, **own).attrs.update({"fs": FS, key: fill})
    check(ecgkit.read(tmp_path / "a.h5"), ["ecg"], "", np.where(gap, np.nan, COUNTS))


def test_the_layout_of_pandas_is_refused_with_a_way_out(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["ecg/axis1"], file["ecg/block0_values"] = np.arange(len(PAIR)), PAIR
        file["ecg"].attrs["pandas_type"] = "frame"
    with pytest.raises(ValueError, match=r"read_hdf.*to_csv"):
        ecgkit.read(tmp_path / "a.h5", fs=FS)
