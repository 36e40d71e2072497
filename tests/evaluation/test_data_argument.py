"""Every benchmark explains what its ``data`` argument may be."""

from pathlib import Path

import numpy as np
import pytest

from ecgkit.datasets import StandIns
from ecgkit.evaluation import ClinicalTest, CommonTest, QTBenchmark


@pytest.mark.parametrize("benchmark", [CommonTest, ClinicalTest, QTBenchmark])
@pytest.mark.parametrize("data", ["some/folder", Path("folder"), "qtdb", np.zeros(9), StandIns])
def test_anything_but_a_data_source_is_refused(benchmark, data):
    with pytest.raises(TypeError, match=r"data must be None.*PhysioNet\(folder\).*StandIns\(\)"):
        benchmark(data)
