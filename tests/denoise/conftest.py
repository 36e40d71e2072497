"""Hearts to spoil: a synthetic one always, and real ones where PhysioNet's files are at hand."""

import pytest

from ecgkit import filters
from ecgkit.datasets import PhysioNet

DATA = PhysioNet()  # Made before any test hides the user's data folder.


@pytest.fixture(scope="session")
def real():
    """Loads a record that is already on disk, and skips the test otherwise."""

    def load(database, name, fs=None):
        if not any((DATA.root / database).glob(f"**/{name}.dat")):
            pytest.skip(f"{database}/{name} is not in the data folder")
        return DATA.load(database, name, fs=fs).signal

    return load


@pytest.fixture(scope="session", params=["synthetic", "sel103", "sele0303"])
def heart(request, ecg, real):
    """30 s at 360 Hz, in mV, with no wander. The records are of validation patients."""
    if request.param == "synthetic":
        return ecg
    lead = filters.butterworth(real("qtdb", request.param, 360)[: len(ecg), 0], 360, high=None)
    lead.flags.writeable = False
    return lead
