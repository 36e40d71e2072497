"""Benchmarks that score a denoising method, and confidence intervals for their scores.

For maintainers, the code is divided by job:

- ``_cases/`` builds the inputs: reference ECG segments, added noise and simulated findings.
- ``_metrics/`` measures an output. A new metric that needs beats or annotations belongs there.
  One that needs only a clean signal and an estimate belongs in :mod:`ecgkit.metrics`.
- ``_benchmarks/`` holds the public classes, which run a method on the cases and tabulate metrics.

No denoiser is trained here: the benchmarks' ``train`` methods only call ``ecgkit._recipes``.
"""

from ecgkit.evaluation._benchmarks.clinical import ClinicalTest
from ecgkit.evaluation._benchmarks.common import CommonTest
from ecgkit.evaluation._benchmarks.qt import QTBenchmark
from ecgkit.evaluation._intervals import Interval, interval
from ecgkit.evaluation._metrics import r_peaks as _beats  # noqa: F401  The denoiser's tests use it.

__all__ = ["ClinicalTest", "CommonTest", "Interval", "QTBenchmark", "interval"]
