import pytest
from sample_recordings import heart, write_wfdb

import ecgkit
from ecgkit import Recording


@pytest.fixture
def folder(tmp_path):
    """Three patients, of whom only the first has beat labels."""
    (folder := tmp_path / "data").mkdir()
    write_wfdb(folder, "ann")
    for seed, (place, seconds, fs) in enumerate(
        [("p1/ecg.csv", 10, 500), ("p2/ecg.csv", 25, 250)], 1
    ):
        ecgkit.write(folder / place, Recording(1000 * heart(seconds, fs, seed), fs, ["II"], ["uV"]))
    return folder
