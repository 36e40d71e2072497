"""Which interpreter ``make`` builds its environment with. Dry runs: nothing is installed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")


@pytest.fixture
def plan(tmp_path):
    for name in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)

    def run(*words):
        return subprocess.check_output(
            ["make", "--dry-run", "test", *words],
            cwd=tmp_path,
            env={"PATH": os.environ["PATH"]},
            text=True,
        )

    return run


def test_the_environment_is_rebuilt_only_for_another_interpreter(plan, tmp_path):
    assert "python3 -m venv" in plan()
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)
    (tmp_path / ".venv" / "ready").touch()
    assert "install" not in plan() + plan(f"PYTHON={sys.executable}")

    other = tmp_path / "other"
    other.write_text("#!/bin/sh\necho /elsewhere\n")
    other.chmod(0o755)
    assert f"{other} -m venv --clear" in plan(f"PYTHON={other}")

    os.utime(tmp_path / ".venv" / "ready", (0, 0))
    assert "pip install" in plan()
    assert "--clear" not in plan()
