"""``compare``: from methods to a summary and a folder of tables, for Python and the command."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import matplotlib
import pandas as pd

from ecgkit._utils.checks import warn
from ecgkit.baselines._catalog import ENTRIES, load
from ecgkit.evaluation._benchmarks.common import CommonTest
from ecgkit.evaluation._benchmarks.qt import QTBenchmark
from ecgkit.evaluation._comparison import common_report, figures, folder, qt_report, statistics
from ecgkit.evaluation._comparison.scoring import Result
from ecgkit.evaluation._comparison.tables import title

Benchmark = CommonTest | QTBenchmark


def report_for(test: Benchmark) -> ModuleType:
    """The module that scores methods on this kind of test, and reports on them."""
    if not isinstance(test, Benchmark):
        raise TypeError(f"test must be a CommonTest or a QTBenchmark, got {test!r}.")
    return qt_report if isinstance(test, QTBenchmark) else common_report


class Comparison:
    """It refuses a bad name or output folder at once, before anything is scored."""

    def __init__(
        self,
        own: Iterable[str],
        test: Benchmark,
        baselines: Iterable[str] | None,
        output: Path | None,
        force: bool,
    ) -> None:
        self._test, self._kind, self._output, self._force = test, report_for(test), output, force
        chosen = [baselines] if isinstance(baselines, str) else baselines
        self._names = None if chosen is None else sorted({load(name).name for name in chosen})
        rows = [*(ENTRIES if self._names is None else self._names), *self._kind.ROWS]
        taken = {title(name).casefold() for name in rows}
        for name in own:
            if not isinstance(name, str) or not name.strip() or not name.isprintable():
                raise ValueError(f"A method's name must be one line of text, got {name!r}.")
            if name in ENTRIES or name.strip().casefold() in taken:
                raise ValueError(f"Another row is named {name!r}. Give your method another name.")
        if output:
            folder.check(output, self._kind.NUMBERS, self._kind.FIGURES, force)

    def finish(
        self, own: Mapping[str, Result], jobs: int, say: Callable[[str], None] = lambda _: None
    ) -> tuple[folder.Report, dict[str, Exception]]:
        """Add the baselines to the user's results, and write the files.

        Returns the report, and the error of each baseline that failed.
        """
        notes = [
            f"The output of {name} {'lags' if delay > 0 else 'leads'} its input by "
            f"{abs(delay):.0f} ms, which these sample-by-sample scores count as error."
            for name, result in own.items()
            if (delay := result.delay_ms)
        ]
        for note in notes:
            warn(f"{note} Shift it back, or filter in both directions.", stacklevel=3)
        cache = self._output and self._output / "cache"
        results, errors = dict[str, Any](), dict[str, Any]()
        for name, result in self._kind.baseline_results(self._names, self._test, cache, jobs):
            (results if isinstance(result, Result) else errors)[name] = result
            say(f"{name}: {'failed' if name in errors else 'done'}")
        results = {**own, **dict(sorted(results.items()))}
        with matplotlib.rc_context(figures.STYLE):
            report = self._kind.report(results, [*own], self._test, " ".join(notes))
            if self._output:
                folder.write(report, [*own], self._output, self._force)
        return report, errors


def compare(
    scores: Mapping[str, Any] | pd.DataFrame,
    findings: statistics.Scores | None = None,
    *,
    method: str | None = None,
    test: Benchmark | None = None,
    baselines: Iterable[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    jobs: int = -1,
) -> pd.DataFrame:
    """Score your methods beside the baselines, as ``ecgkit compare`` does, or summarise scores.

    In the common test each patient counts once: cases with noise are averaged within a patient
    first, and every interval is a 95 % t interval over patients.

    Parameters
    ----------
    scores
        What to compare, by name, as in ``{"mine": f}``. Either methods: functions
        ``f(signal, fs)``, ONNX files or Keras models. Or their tables from
        :meth:`CommonTest.score`, which must cover the same cases, and may also be one table with a
        ``method`` column, as in ``scores.csv``.
    findings
        With tables: the same from :meth:`CommonTest.findings`, if the result is to have them.
    method
        The method to test against each of the others. Default: the first.
    test
        With methods: a :class:`CommonTest`, by default the full one, or a :class:`QTBenchmark`. For
        that, a method may be a pair, with one model for each version of the noise.
    baselines
        With methods: the baselines' names. Default: all, or none in the QT benchmark.
    output
        With methods: a folder for the tables, the figures and the baselines' cached scores.
    force
        Replace files in that folder that ecgkit did not write.
    jobs
        How many baselines are scored at once; -1 uses every core.

    Returns
    -------
    pandas.DataFrame
        A row per method, best first. ``gain``, ``rmse``, ``prd`` and ``correlation`` are means, and
        each has columns ending in ``_low`` and ``_high``. So do ``r_peak_f1``, in percent, and
        ``kept_light`` and ``kept_heavy``: the percentage kept of the worst abnormality in the worst
        noise, at 18 dB or more and below. ``gain_in_em`` and so on are the gains in each noise.
        ``difference`` is how much more ``method`` gains than the row's method. ``p`` is that of a
        paired t test, and ``p_holm`` has Holm's correction. The QT benchmark gives the mean of each
        of its own scores instead, and its SD in a column ending in ``_sd``.
    """
    given = [scores] if isinstance(scores, pd.DataFrame) else [*scores.values()]
    if any(isinstance(each, pd.DataFrame) for each in given):
        if (test, baselines, output) != (None, None, None):
            raise ValueError("test, baselines and output go with methods, not with their scores.")
        table = statistics.joined(scores)
        summary = statistics.summarise(table, findings)
    else:
        if findings is not None:
            raise ValueError("findings goes with scores. For methods, they are measured.")
        test, place = test or CommonTest(), None if output is None else Path(output).expanduser()
        comparison = Comparison(scores, test, baselines, place, force)
        own = {name: report_for(test).score(each, test, name) for name, each in scores.items()}
        report, errors = comparison.finish(own, jobs)
        if errors:
            raise ExceptionGroup(f"These baselines failed: {', '.join(errors)}", [*errors.values()])
        table, summary = report.numbers["scores"], report.summary
    if isinstance(test, QTBenchmark):
        return summary
    return summary.join(statistics.paired_tests(table, method))
