"""What the runner makes of a notebook that it has never seen."""

import base64
import io

import nbformat
import numpy as np
import pytest
from matplotlib.image import imread
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from recipes.study import reproduce

PARAMETERS = """# Databases: qtdb, ptb-xl
profile = "smoke"  # Or "quick".
synthetic = False
output = None
folder = None"""
FIGURE = """
import IPython, matplotlib.image, numpy as np
matplotlib.image.imsave(f"{output}/shades.png", np.random.default_rng(0).random((90, 90, 3)) / 8)
IPython.display.Image(f"{output}/shades.png")"""


@pytest.fixture
def notebook(tmp_path):
    cells = [
        new_markdown_cell("[The plan](claims.csv), [here](#top) and [there](https://doi.org/1)."),
        new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        new_code_cell(FIGURE),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    (path := tmp_path / "notebooks" / "11_new.ipynb").parent.mkdir()
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    return path


def test_a_notebook_names_its_databases(notebook):
    assert reproduce.databases(notebook) == {"qtdb", "ptb-xl"}
    notebook.write_text(notebook.read_text().replace("qtdb", "qt"))
    with pytest.raises(SystemExit, match=r"names the database qt. There are: .*qtdb"):
        reproduce.databases(notebook)


@pytest.mark.slow
def test_the_stored_copy_leads_back_to_the_editable_one(notebook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert reproduce.main(["--profile", "smoke", "--set", "folder=mine"]) == 0
    folder = tmp_path / "results" / "smoke-custom" / notebook.stem
    notice, text, _, changed, figure = nbformat.read(folder / notebook.name, 4).cells

    def links(cell):
        return [part.partition(")")[0] for part in cell.source.split("](")[1:]]

    assert (folder / links(notice)[0]).resolve() == notebook
    assert (folder / links(text)[0]).resolve() == notebook.with_name("claims.csv")
    assert links(text)[1:] == ["#top", "https://doi.org/1"]
    values = {}
    exec(changed.source, {}, values)
    assert values == {"synthetic": True, "folder": str(tmp_path / "mine")}
    shown = base64.b64decode(figure.outputs[0].data["image/png"])
    assert len(shown) < (folder / "shades.png").stat().st_size / 1.5
    whole = imread(folder / "shades.png")[..., :3]
    np.testing.assert_allclose(imread(io.BytesIO(shown))[..., :3], whole, atol=0.04)
