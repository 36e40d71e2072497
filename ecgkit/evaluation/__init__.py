"""How a method is scored."""

from ecgkit.evaluation._clinical import ClinicalTest
from ecgkit.evaluation._common import CommonTest
from ecgkit.evaluation._intervals import Interval, interval
from ecgkit.evaluation._qt_benchmark import QTBenchmark

__all__ = ["ClinicalTest", "CommonTest", "Interval", "QTBenchmark", "interval"]
