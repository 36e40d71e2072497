"""Update requirements.txt, or check that it installs on each supported Python and system."""

import os
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PYTHONS = [line.split()[-1] for line in PROJECT["classifiers"] if "Python :: 3." in line]
SYSTEMS = [
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-msvc",
]
OLDEST_MACOS = "14.0"
PURE_PYTHON_WITHOUT_WHEELS = ["docopt", "padasip"]

# TensorFlow's wheels differ in the h5py that they ask for, and uv reads only one of them when it
# locks for every Python at once. The check reads each wheel's own demands.
OVERRIDES = """
h5py>=3.11,<3.15; python_version < '3.14'
h5py>=3.15.1,<3.16; python_version >= '3.14'
"""


def resolve(*arguments: str | Path) -> str:
    """Run uv's resolver, and return its complaint if it fails."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "--no-python-downloads"]
    run = subprocess.run(
        [*command, "--no-annotate", *arguments],
        cwd=ROOT,
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS},
        capture_output=True,
        text=True,
    )
    return run.stderr if run.returncode else ""


def update() -> str:
    with tempfile.TemporaryDirectory() as folder:
        overrides = Path(folder, "overrides.txt")
        overrides.write_text(OVERRIDES)
        return resolve(
            *("--universal", "--python-version", PYTHONS[0], "--overrides", overrides),
            *("--custom-compile-command", "make _lock"),
            *("--all-extras", "pyproject.toml", "-o", "requirements.txt"),
        )


def _fault(python: str, system: str) -> str:
    complaint = resolve(
        *("--python-version", python, "--python-platform", system),
        *("--only-binary", ":all:", *(f"--no-binary={n}" for n in PURE_PYTHON_WITHOUT_WHEELS)),
        *("--all-extras", "pyproject.toml", "requirements.txt"),
    )
    return complaint and f"Python {python} on {system}:\n{complaint}\n"


def check() -> str:
    """The lock must resolve together with the project, and need no compiler."""
    with ThreadPoolExecutor(2) as pool:
        faults = "".join(pool.map(lambda pair: _fault(*pair), product(PYTHONS, SYSTEMS)))
    if not faults:
        print(f"The lock resolves for Python {', '.join(PYTHONS)} on {', '.join(SYSTEMS)}.")
    return faults


if __name__ == "__main__":
    sys.exit({"update": update, "check": check}[sys.argv[1]]() or 0)
