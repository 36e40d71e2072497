"""The layering of imports, and the package as users install it."""

import ast
import graphlib
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "ecgkit"
# The parts that need the study's libraries. The benchmarks import theirs only when asked to train.
STUDY_SIDE = ("results", "training", "models", "_tensorflow", "evaluation._training")
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
STUDY_LIBRARIES = {
    "keras",
    "tensorflow",
    "sklearn",
    "seaborn",
    "neurokit2",
    "onnx",
    "papermill",
}


def imports_of(module):
    """The modules that this module imports, including imports inside functions."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in names}
    return found


def top_level(module):
    return module.split(".")[1]


# ecgkit/__init__.py loads its public names lazily, so importing it makes no cycle.
IMPORTS = {module: imports_of(module) - {"ecgkit"} for module in MODULES if module != "ecgkit"}
INTERNAL = {(module, each) for module in IMPORTS for each in IMPORTS[module] & MODULES.keys()}


def test_the_package_does_not_import_the_recipes():
    assert "recipes" not in {name.split(".")[0] for each in IMPORTS.values() for name in each}


@pytest.mark.parametrize("node", [str, top_level], ids=["modules", "packages"])
def test_there_is_no_import_cycle(node):
    graph = graphlib.TopologicalSorter()
    for module, imported in INTERNAL:
        if node(module) != node(imported):
            graph.add(node(module), node(imported))
    graph.prepare()  # Raises CycleError, which names the cycle.


def test_cleaning_and_comparing_import_no_study_code_or_library():
    users = {each for each in IMPORTS if not each.removeprefix("ecgkit.").startswith(STUDY_SIDE)}
    needed = {imported for module, imported in INTERNAL if module in users} - users
    assert all(each.startswith("ecgkit.evaluation._training") for each in needed)
    # These load theirs inside a function that only the notebooks call.
    users -= {"ecgkit.plots", "ecgkit.evaluation._metrics.rhythm"}
    assert not {name.split(".")[0] for each in users for name in IMPORTS[each]} & STUDY_LIBRARIES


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
        "from ecgkit.evaluation._comparison import comparison, loading\n"
        "for name in ecgkit.baselines.names():\n"
        "    ecgkit.baselines.load(name)(ecgkit.synthesize(4, 250, seed=0), 250)\n"
        "ecgkit._cli.main(['demo'])"
    )
    subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, check=True, env={"PYTHONPATH": str(tmp_path)}
    )
    assert (tmp_path / "ecgkit-demo" / "report.html").stat().st_size > 10_000
