"""NumPy files."""

import numpy as np
import pytest

import ecgkit


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"ecg": 1}]))
    with pytest.raises(ValueError, match="unsafe"):
        ecgkit.read(tmp_path / "a.npy", fs=250)
