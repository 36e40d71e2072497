"""Import layers, and the package as users install it."""

import ast
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ARRAYS = {"_utils", "_synthesis", "filters", "metrics", "noise"}
USER = {"_denoise", "_files", "_report"}
COMMAND_LINE = {"_cli", "__main__"}
STUDY_LIBRARIES = {
    "keras",
    "tensorflow",
    "sklearn",
    "seaborn",
    "neurokit2",
    "pooch",
    "onnx",
    "papermill",
}


def imports_of(names):
    found = set()
    for path in (ROOT / "ecgkit").rglob("*.py"):
        if path.relative_to(ROOT / "ecgkit").parts[0].removesuffix(".py") in names:
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import):
                    found |= {alias.name for alias in node.names}
                elif isinstance(node, ast.ImportFrom):
                    found |= {f"{node.module}.{alias.name}" for alias in node.names}
    return found


@pytest.mark.parametrize("layer", [ARRAYS, ARRAYS | USER, ARRAYS | USER | COMMAND_LINE])
def test_imports_point_downward(layer):
    found = [name.split(".") for name in imports_of(layer)]
    assert {parts[1] for parts in found if parts[0] == "ecgkit"} - {"__version__"} <= layer
    assert not {parts[0] for parts in found} & STUDY_LIBRARIES


def test_help_loads_no_numerical_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ecgkit", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "denoise" in run.stdout
    assert "numpy" not in run.stderr


def test_the_lock_meets_every_requirement():
    from packaging.requirements import Requirement

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    locked = dict(re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "requirements.txt").read_text(), re.M))
    for listed in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in map(Requirement, listed):
            assert locked[requirement.name] in requirement.specifier


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout_without_the_study_libraries(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("ecgkit_denoise-*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    program = (
        f"import sys; sys.modules.update(dict.fromkeys({STUDY_LIBRARIES}))\n"
        f"import ecgkit._cli; assert ecgkit.__file__.startswith({str(tmp_path)!r})\n"
        "ecgkit._cli.main(['demo'])"
    )
    subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, check=True, env={"PYTHONPATH": str(tmp_path)}
    )
    assert (tmp_path / "ecgkit-demo" / "report.html").stat().st_size > 10_000
