"""Rendering leaves a stored file alone if, and only if, it still says the same."""

import base64
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from recipes.study import unchanged

FILES = {"curve.png", "curve.pdf", "shown.ipynb", "scores.csv", "run.json"}


def render(folder, *, scale=1.0, title="Gain 9.0 dB", seconds=1.0, verdict="reproduced", seed=0):
    folder.mkdir()
    values = scale * np.sin(np.arange(50) / 3)
    figure = Figure((3, 2))
    figure.subplots(subplot_kw={"title": title, "ylim": (-2, 2)}).plot(values)
    for suffix in ("png", "pdf"):
        figure.savefig(folder / f"curve.{suffix}", metadata={"Title": folder.name})
    image = base64.b64encode((folder / "curve.png").read_bytes()).decode()
    output = {"data": {"image/png": image}, "metadata": {"image/png": {"width": 240}}}
    (folder / "shown.ipynb").write_text(json.dumps({"cells": [{"outputs": [output]}]}))
    table = pd.DataFrame({"gain": values, "seconds": seconds, "verdict": verdict})
    table.to_csv(folder / "scores.csv")
    (folder / "run.json").write_text(json.dumps({"seed": seed, "started": folder.name}))
    return folder


@pytest.mark.parametrize(
    ("change", "differing"),
    [
        ({"scale": 1 + 1e-6, "seconds": 2.0}, set()),
        ({"scale": 1.01}, FILES),
        ({"title": "Gain 9.8 dB"}, FILES - {"scores.csv"}),
        ({"verdict": "inconclusive"}, {"scores.csv", "run.json"}),
        ({"seed": 1}, {"run.json"}),
    ],
)
def test_only_a_real_change_makes_a_diff(tmp_path, change, differing):
    old, new = render(tmp_path / "old"), render(tmp_path / "new", **change)
    unchanged.restore(old, new)
    assert {f for f in FILES if (old / f).read_bytes() != (new / f).read_bytes()} == differing
