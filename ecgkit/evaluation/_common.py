"""The common test, on which any method can be scored."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ecgkit import metrics
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation import _findings, _material
from ecgkit.evaluation._material import CONDITIONS, FS, SCORED, Method

_KEYS = ["patient", "record", "lead", "noise", "level"]


def _checked(output: Any, noisy: np.ndarray) -> np.ndarray:
    output = np.asarray(output)
    if output.shape != noisy.shape or not np.isfinite(output).all():
        raise ValueError(
            f"The method must return finite values of its input's shape {noisy.shape}. "
            f"It returned shape {output.shape}, with {np.sum(~np.isfinite(output))} NaN."
        )
    return output


class CommonTest:
    """Quiet 20 s stretches of real ECG at 360 Hz, under five noises at 0, 6 and 12 dB, and none.

    Parameters
    ----------
    data
        Default: :class:`ecgkit.datasets.PhysioNet`.
    split
        ``"validation"`` to tune on, ``"test"`` to report.
    stretches
        Use only this many, spread evenly over the patients.
    """

    def __init__(
        self,
        data: PhysioNet | None = None,
        split: str = "test",
        *,
        stretches: int | None = None,
        seed: int = 0,
    ) -> None:
        self._data, self._seed = data or PhysioNet(), seed
        self._stretches = _material.spread(_material.references(self._data, split), stretches)
        self._noises = noises = _material.Noises(self._data, split)
        self._cases = [
            (stretch, kind, level, noises.spoil(stretch, kind, level, seed))
            for stretch in self._stretches
            for kind, level in CONDITIONS
        ]

    def example(self, noise: str, level: float, index: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The clean and the noisy signal, in mV, of stretch ``index`` under one condition."""
        if (noise, level) not in CONDITIONS:
            raise ValueError(f"(noise, level) must be one of {CONDITIONS}, got {(noise, level)}.")
        stretch, *_, noisy = self._cases[index * len(CONDITIONS) + CONDITIONS.index((noise, level))]
        return stretch.clean.copy(), noisy.copy()

    def score(self, method: Method) -> pd.DataFrame:
        """Run ``method(signal, fs)`` on every case.

        Returns a row per case: ``patient``, ``record``, ``lead``, ``noise``, ``level``, the
        output's ``snr`` and its ``gain`` in dB (NaN with no noise), and processor ``seconds``.
        """
        method(self._cases[0][-1].copy(), FS)  # Loading and compiling are not timed.
        rows = []
        for stretch, kind, level, noisy in self._cases:
            began = time.process_time()
            output = method(noisy.copy(), FS)
            seconds = time.process_time() - began
            snr = float(metrics.snr(stretch.clean[SCORED], _checked(output, noisy)[SCORED]))
            gain = np.nan if kind == "none" else snr - level
            rows.append(
                (stretch.patient, stretch.record, stretch.lead, kind, level, snr, gain, seconds)
            )
        return pd.DataFrame(rows, columns=[*_KEYS, "snr", "gain", "seconds"])

    def findings(
        self,
        method: Method,
        *,
        stretches: int | None = None,
        conditions: Iterable[tuple[str, float]] = _findings.CONDITIONS,
    ) -> pd.DataFrame:
        """How much of each small finding ``method(signal, fs)`` keeps. SNR cannot see that.

        A finding f is drawn onto a stretch x, under the same noise n as without it, and
        ``kept`` is <method(x + f + n) - method(x + n), f> / <f, f>, in percent. A filter that
        leaves the heart's band alone scores 100. The findings are P waves at their own rate, two
        blocked P waves, fibrillatory waves, T-wave alternans, an ST shift in three beats, and a
        QRS height that follows breathing.

        ``conditions`` are (noise, dB): by default no noise, each noise at 18 dB, and ``bw`` and
        ``mix`` at 6 dB. Each costs seven calls per stretch; ``stretches`` limits those.

        Returns a row per case: ``patient``, ``record``, ``lead``, ``noise``, ``level``,
        ``finding`` and ``kept``.
        """
        rows, conditions = [], list(conditions)
        for stretch in _material.spread(self._stretches, stretches):
            drawn = _findings.draw(stretch, self._seed)
            for kind, level in conditions if drawn else ():
                noisy = self._noises.spoil(stretch, kind, level, self._seed)
                without = _checked(method(noisy.copy(), FS), noisy).copy()
                for name, finding in drawn.items():
                    change = _checked(method(noisy + finding, FS), noisy) - without
                    kept = 100 * _findings.share(change, finding)
                    rows.append(
                        (stretch.patient, stretch.record, stretch.lead, kind, level, name, kept)
                    )
        return pd.DataFrame(rows, columns=[*_KEYS, "finding", "kept"])

    def calibration(
        self, method: Callable[[np.ndarray, float], tuple[np.ndarray, np.ndarray]]
    ) -> pd.DataFrame:
        """Test a ``method(signal, fs)`` that returns its output and that output's ``std``.

        Returns a row per 2 s of each case: its keys as in :meth:`score`, the RMS of the true
        ``error`` and of ``std`` in mV, and the percentage of samples ``covered`` by two ``std``.
        """
        rows = []
        for stretch, kind, level, noisy in self._cases:
            output, std = (_checked(part, noisy) for part in method(noisy.copy(), FS))
            error, std = (
                part[SCORED].reshape(-1, 2 * FS) for part in (output - stretch.clean, std)
            )
            sizes = np.sqrt(np.mean(np.square([error, std]), axis=2))
            covered = 100 * np.mean(np.abs(error) <= 2 * std, axis=1)
            keys = (stretch.patient, stretch.record, stretch.lead, kind, level)
            rows += [(*keys, *piece) for piece in zip(*sizes, covered, strict=True)]
        return pd.DataFrame(rows, columns=[*_KEYS, "error", "std", "covered"])

    def train(
        self, model: Any, *, seconds: float, jit: bool = False, unit_range: bool = False
    ) -> Method:
        """Train a batch x samples x 1 model on the training patients, and return it as a method.

        It gets ``seconds`` of processor time, on windows of 512 samples that are high-passed and
        scaled for it. ``unit_range`` shifts them into 0..1, for a sigmoid output. Runs are cached.
        :func:`ecgkit.models.keshavarzi_svr` is taken too.
        """
        from ecgkit._recipes import baselines

        return baselines.train(
            model, self._data, seconds, self._seed, jit=jit, unit_range=unit_range
        )
