"""Notebook 00 with traces that are shorter than its figures, or longer than its records."""

from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest

from ecgkit.results import Run

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "00_signals_and_noise.ipynb"


@pytest.mark.parametrize(("seconds", "used"), [(2.5, 2.5), (120, 30)])
def test_any_length_works(seconds, used, tmp_path, monkeypatch):
    monkeypatch.setattr(Run, "figure", lambda *_: plt.close("all"))
    first, *others = (c.source for c in nbformat.read(NOTEBOOK, 4).cells if c.cell_type == "code")
    names = {}
    exec(first, names)
    names |= {"profile": "smoke", "output": tmp_path, "seconds": seconds}
    with plt.rc_context():
        exec("\n".join(others), names)
    assert len(names["clean"]) == used * 360
    np.testing.assert_allclose(names["by_noise"].input_snr_db, 6)
