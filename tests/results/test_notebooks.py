"""What keeps the notebooks readable, and a reader able to reuse them."""

import ast
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest

from ecgkit import models

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
every_notebook = pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)


def code_of(notebook):
    return [cell.source for cell in nbformat.read(notebook, 4).cells if cell.cell_type == "code"]


@every_notebook
def test_nothing_private_is_used(notebook):
    names = []
    for node in ast.walk(ast.parse("\n".join(code_of(notebook)))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names += [getattr(node, "module", ""), *(alias.name for alias in node.names)]
        elif isinstance(node, ast.Attribute):
            names.append(node.attr)
    assert not [name for name in names if "._" in f".{name}"]


@pytest.mark.parametrize(
    ("number", "arguments", "builder", "options"),
    [
        ("01", [5], models.antczak_v1, {}),
        ("02", [2], models.antczak_v2, {"lstm_layers": 2}),
        ("02", [1, "relu"], models.antczak_v2, {"lstm_layers": 1, "output": "relu"}),
        ("03", [64], models.nonyelu, {}),
        ("03", [8, False], models.nonyelu, {"units": 8, "bidirectional": False}),
        ("04", [], models.eurasto, {}),
        ("05", [None], models.keshavarzi_rnn, {}),
        ("05", [96], models.keshavarzi_rnn, {"frame": 96}),
    ],
)
def test_the_layers_in_a_notebook_are_those_of_the_package(number, arguments, builder, options):
    (notebook,) = (path for path in NOTEBOOKS if path.name.startswith(number))
    (cell,) = (code for code in code_of(notebook) if "def build_network" in code)
    tree, names = ast.parse(cell), {}
    tree.body = [
        each
        for each in tree.body
        if isinstance(each, ast.Import | ast.ImportFrom | ast.FunctionDef)
    ]
    exec(compile(tree, notebook.name, "exec"), names)
    written, packaged = names["build_network"](*arguments, seed=3), builder(**options, seed=3)

    def settings(model):
        return re.sub(r"'(name|shared_object_id)': [^,}]*", "", str(model.get_config()))

    assert settings(written) == settings(packaged)
    for ours, theirs in zip(written.get_weights(), packaged.get_weights(), strict=True):
        np.testing.assert_array_equal(ours, theirs)
