"""Benchmarks that score a denoising method, and confidence intervals for their scores.

For maintainers, the code is divided by job:

- ``_cases/`` builds the inputs: reference ECG segments, added noise and simulated abnormalities.
- ``_metrics/`` measures an output. A new metric that needs beats or annotations belongs there.
  One that needs only a clean signal and an estimate belongs in :mod:`ecgkit.metrics`.
- ``_benchmarks/`` holds the public classes, which run a method on the cases and tabulate metrics.
- ``_training/`` holds their ``train`` methods, and is imported only when one is called.
- ``_comparison/`` scores several methods and tests their differences, for ``ecgkit compare``.
"""

from ecgkit.evaluation._benchmarks.clinical import ClinicalTest
from ecgkit.evaluation._benchmarks.common import CommonTest
from ecgkit.evaluation._benchmarks.qt import QTBenchmark
from ecgkit.evaluation._comparison.comparison import compare
from ecgkit.evaluation._intervals import Interval, interval

__all__ = ["ClinicalTest", "CommonTest", "Interval", "QTBenchmark", "compare", "interval"]
