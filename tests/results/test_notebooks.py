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


def functions_of(number):
    (notebook,) = (path for path in NOTEBOOKS if path.name.startswith(number))
    tree, names = ast.parse("\n".join(code_of(notebook))), {}
    imports = [each for each in tree.body if isinstance(each, ast.Import | ast.ImportFrom)]
    tree.body = imports + [e for e in tree.body if getattr(e, "name", "").startswith("build_")]
    exec(compile(tree, notebook.name, "exec"), names)
    return names


def test_the_svr_in_its_notebook_is_that_of_the_package():
    written, packaged = functions_of("05")["build_svr"](3), models.keshavarzi_svr(seed=3)
    assert written.estimator.get_params() == packaged.estimator.get_params()


@every_notebook
def test_nothing_private_is_used(notebook):
    names = []
    for node in ast.walk(ast.parse("\n".join(code_of(notebook)))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names += [getattr(node, "module", ""), *(alias.name for alias in node.names)]
        elif isinstance(node, ast.Attribute):
            names.append(node.attr)
    assert not [name for name in names if re.search(r"(^|\.)_(?!_)", name)]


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
    written, packaged = (
        functions_of(number)["build_network"](*arguments, seed=3),
        builder(**options, seed=3),
    )

    def settings(model):
        return re.sub(r"'(name|shared_object_id)': [^,}]*", "", str(model.get_config()))

    assert settings(written) == settings(packaged)
    for ours, theirs in zip(written.get_weights(), packaged.get_weights(), strict=True):
        np.testing.assert_array_equal(ours, theirs)
