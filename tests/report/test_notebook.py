"""Notebook 09, with its controls set as a reader would set them."""

from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest

import ecgkit
from ecgkit import Recording

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "09_your_recording.ipynb"


@pytest.fixture
def run_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: None)
    names = {}

    def run(**parameters):
        for cell in nbformat.read(NOTEBOOK, 4).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
            if "parameters" in cell.metadata.get("tags", ()):
                names.update(parameters)
        return names

    with plt.rc_context():
        yield run
    plt.close("all")
    if "uploads" in names:
        names["uploads"].cleanup()


def test_it_saves_each_file_whole_at_its_own_rate(run_notebook, noisy, capsys):
    np.save("bare.npy", noisy)
    gappy = noisy[::2].copy()
    gappy[4 * 180 : 6 * 180] = np.nan
    ecgkit.write("stated.npz", Recording(gappy, 180))
    names = run_notebook(path="bare.npy", fs=360, lead="ecg")
    assert names["view"]["lead"] == "ECG"  # In any case, as on the command line.
    saved = Path("results/explore/09_your_recording/cleaned").resolve()
    assert str(saved / "1") in capsys.readouterr().out

    names["source"].value = "stated.npz"
    assert plt.gcf().get_suptitle() == "stated.npz, ECG, 180 Hz"
    assert (4, 2) in [(box.get_x(), box.get_width()) for box in plt.gcf().axes[1].patches]
    assert "stated.npz" in names["save"].description
    names["save"].click()
    for file, raw, fs in [("1/bare_cleaned.csv", noisy, 360), ("2/stated_cleaned.npz", gappy, 180)]:
        result = ecgkit.read(saved / file)
        assert result.fs == fs
        np.testing.assert_allclose(result.signal[:, 0], ecgkit.denoise(raw, fs), atol=1e-5)
    assert "<h1>stated.npz</h1>" in (saved / "2/stated_report.html").read_text()

    names["rate"].value = 250
    assert "Using the given rate, 250 Hz" in capsys.readouterr().out

    def upload(files, content=b""):
        """Answers as the button's script does."""
        asked = []
        names["upload"].send = asked.append
        names["take_upload"](None, files, [])
        assert names["save"].disabled
        for wanted in asked:
            names["take_upload"](None, wanted["file"], [content[wanted["start"] : wanted["stop"]]])

    upload([["huge.edf", 10**9]])
    assert "Not uploaded: huge.edf, 1,000 MB" in capsys.readouterr().out
    names["PIECE_BYTES"], content = 1000, Path("stated.npz").read_bytes()
    upload([["$sent$.npz", len(content)], ["second.csv", 0]], content)
    assert "Not opened: second.csv" in capsys.readouterr().out
    assert Path(names["source"].value).read_bytes() == content
    assert plt.gcf().get_suptitle() == "$sent$.npz, ECG, 180 Hz"
    assert not names["save"].disabled

    upload([["alone.dat", 100]], bytes(100))
    assert "upload them all at once" in capsys.readouterr().out

    names["source"].value = "absent.csv"
    assert "Paths start from this notebook's folder, notebooks/" in capsys.readouterr().out
    assert names["save"].disabled


@pytest.mark.parametrize("start", [30, 500, -1])
def test_a_start_outside_the_recording_is_explained(run_notebook, start):
    with pytest.raises(ValueError, match="the recording runs from 0 to 30 s"):
        run_notebook(start=start)
