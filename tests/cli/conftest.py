import numpy as np
import pytest

from ecgkit import Recording, _cli


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            _cli.main(line.split())
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def recording(noisy):
    pleth = Recording(np.sin(np.arange(len(noisy)) / 50), 360, ["PLETH"], ["NU"])
    return Recording(
        np.column_stack([noisy, -noisy]), 360, ["II", "V5"], ["mV"] * 2, others=[pleth]
    )
