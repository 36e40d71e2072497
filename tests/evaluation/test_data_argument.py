"""Every benchmark explains what its ``data`` argument may be."""

from pathlib import Path

import numpy as np
import pytest

from ecgkit.datasets import StandIns
from ecgkit.evaluation import ClinicalTest, CommonTest, QTBenchmark


@pytest.mark.parametrize("benchmark", [ClinicalTest, QTBenchmark])
@pytest.mark.parametrize("data", ["some/folder", Path("folder"), "qtdb", np.zeros(9), StandIns])
def test_anything_but_a_data_source_is_refused(benchmark, data):
    with pytest.raises(TypeError, match=r"data must be None.*PhysioNet\(folder\).*StandIns\(\)"):
        benchmark(data)


@pytest.mark.parametrize("data", ["some/folder", Path("mitdb"), "mit-bih"])
def test_the_common_test_names_the_databases_if_there_is_no_such_folder(data):
    with pytest.raises(FileNotFoundError, match=r"folder of recordings, or one of .*mitdb"):
        CommonTest(data, noises=["white"])
