"""Clean ECG for the tests: real where PhysioNet's files are on disk, and synthetic elsewhere."""

import pytest

from ecgkit import filters, synthesize
from ecgkit.datasets import PhysioNet

DATA = PhysioNet()  # Made before any test hides the user's data folder.

# For each record, the synthetic ECG that is used without it. They differ in rate and in shape.
SUBSTITUTES = {
    "sel103": {"heart_rate": 66, "amplitudes": (0.8, -4, 34, -5, 0.5), "seed": 3},
    "sele0303": {"heart_rate": 58, "amplitudes": (0.6, -2, 26, -12, -0.3), "seed": 4},
}


def on_disk(database, name):
    return any((DATA.root / database).glob(f"**/{name}.dat"))


def source(database, name):
    """A test parameter whose id says whether the real record or a synthetic one is used."""
    return pytest.param(name, id=name if on_disk(database, name) else f"synthetic-for-{name}")


@pytest.fixture(scope="session")
def real():
    """Loads a record for a test about that very record, which is skipped if it is not on disk."""

    def load(database, name, fs=None):
        if not on_disk(database, name):
            pytest.skip(f"{database}/{name} is not in the data folder")
        return DATA.load(database, name, fs=fs).signal

    return load


@pytest.fixture(scope="session", params=["synthetic", *(source("qtdb", n) for n in SUBSTITUTES)])
def heart(request, ecg):
    """30 s at 360 Hz, in mV, without baseline wander. The records are of validation patients."""
    if request.param == "synthetic":
        return ecg
    if on_disk("qtdb", request.param):
        raw = DATA.load("qtdb", request.param, fs=360).signal[: len(ecg), 0]
    else:
        raw = synthesize(30, 360, heart_rate_sd=3, noise=0.004, **SUBSTITUTES[request.param])
    lead = filters.butterworth(raw, 360, high=None)
    lead.flags.writeable = False
    return lead


@pytest.fixture(scope="session", params=["synthetic", source("ptb-xl", "00003_hr")])
def three_leads(request):
    """Leads I, II and a chest lead: 10 s at 500 Hz, in mV."""
    if request.param != "synthetic" and on_disk("ptb-xl", request.param):
        return DATA.load("ptb-xl", request.param).signal[:, [0, 1, 7]].T
    shapes = ([1, -3, 20, -9, 0.5], [1.2, -5, 30, -7, 0.8], [0.4, 0, 9, -30, 1])
    rate = 60 if request.param == "synthetic" else 95
    return [synthesize(10, 500, heart_rate=rate, amplitudes=each, seed=0) for each in shapes]
