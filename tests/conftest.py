import gc
import os

import numpy as np
import pytest
from hypothesis import settings

import ecgkit
from ecgkit import Recording, _cli

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ["MPLBACKEND"] = "Agg"
# The tests run side by side and take a few steps each. Their time would go to idle threads, to
# optimising kernels, and to collecting garbage among the many objects of a traced network.
for pool in ("OMP_NUM_THREADS", "TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS"):
    os.environ.setdefault(pool, "1")
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")
gc.set_threshold(50_000)
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def isolated(tmp_path_factory, monkeypatch):
    """No test sees the user's data or cache, or PhysioNet."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("ECGKIT_DATA", str(home / "data"))
    monkeypatch.setenv("ECGKIT_CACHE", str(home / "runs"))
    monkeypatch.setenv("ECGKIT_PHYSIONET_URL", "offline://")


@pytest.fixture(scope="session")
def ecg():
    """30 s at 360 Hz without baseline wander. It is read-only, to catch changes made in place."""
    raw = ecgkit.synthesize(30, 360, heart_rate=70, heart_rate_sd=4, respiration=0, seed=1)
    clean = ecgkit.filters.butterworth(raw, 360, high=None)
    clean.flags.writeable = False
    return clean


@pytest.fixture(scope="session")
def noisy(ecg):
    signal = ecg + np.random.default_rng(0).normal(0, 0.05, len(ecg))
    signal.flags.writeable = False
    return signal


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            _cli.main(line.split())
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def recording(noisy):
    pleth = Recording(np.sin(np.arange(len(noisy)) / 50), 360, ["PLETH"], ["NU"])
    return Recording(
        np.column_stack([noisy, -noisy]), 360, ["II", "V5"], ["mV"] * 2, others=[pleth]
    )
