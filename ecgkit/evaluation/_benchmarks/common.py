"""The common test: every method is scored on the same ECG segments under the same noise."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ecgkit import metrics
from ecgkit._denoise.pipeline import Method
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation._benchmarks.checks import checked_data, checked_output
from ecgkit.evaluation._cases import findings as simulated_findings
from ecgkit.evaluation._cases.added_noise import CONDITIONS, NoiseSource
from ecgkit.evaluation._cases.segments import FS, SCORED, evenly_spaced, reference_segments
from ecgkit.evaluation._metrics.preservation import fraction_kept

_KEYS = ["patient", "record", "lead", "noise", "level"]


class CommonTest:
    """Scores a ``method(signal, fs)`` on low-noise 20 s segments of real ECG with added noise.

    The segments are single leads of the QT and PTB databases, in mV at 360 Hz. Each is tested in
    16 conditions: without noise, and with five noise types at an SNR of 0, 6 and 12 dB. The types
    are recorded baseline wander (``bw``), muscle artefact (``ma``) and electrode motion (``em``),
    ``white`` noise, and a ``mix`` of the three recordings with powerline interference.

    Parameters
    ----------
    data
        A :class:`ecgkit.datasets.PhysioNet` (the default), or :class:`ecgkit.datasets.StandIns`
        for synthetic data.
    split
        The patients to use: ``"validation"`` for tuning, or ``"test"`` for reporting.
    stretches
        The number of 20 s segments to use, spread evenly over the patients. Default: all.
    seed
        Seeds the noise, the simulated findings and :meth:`train`.
    """

    def __init__(
        self,
        data: PhysioNet | None = None,
        split: str = "test",
        *,
        stretches: int | None = None,
        seed: int = 0,
    ) -> None:
        self._data, self._seed = checked_data(data), seed
        self._segments = evenly_spaced(reference_segments(self._data, split), stretches)
        self._noises = noises = NoiseSource(self._data, split)
        self._cases = [
            (segment, kind, level, noises.add_to(segment, kind, level, seed))
            for segment in self._segments
            for kind, level in CONDITIONS
        ]

    def example(self, noise: str, level: float, index: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The clean and the noisy signal, in mV, of segment ``index`` in one noise condition."""
        if (noise, level) not in CONDITIONS:
            raise ValueError(f"(noise, level) must be one of {CONDITIONS}, got {(noise, level)}.")
        segment, *_, noisy = self._cases[index * len(CONDITIONS) + CONDITIONS.index((noise, level))]
        return segment.clean.copy(), noisy.copy()

    def score(self, method: Method) -> pd.DataFrame:
        """Run ``method(signal, fs)`` on every segment in every noise condition.

        Returns one row per case, with its ``patient``, ``record``, ``lead``, ``noise`` and
        ``level`` (the input SNR), the output's ``snr`` and its ``gain`` over the input in dB (NaN
        without noise), and the CPU time in ``seconds``.
        """
        method(self._cases[0][-1].copy(), FS)  # Warm up, so that loading is not timed.
        rows = []
        for segment, kind, level, noisy in self._cases:
            began = time.process_time()
            output = method(noisy.copy(), FS)
            seconds = time.process_time() - began
            snr = float(metrics.snr(segment.clean[SCORED], checked_output(output, noisy)[SCORED]))
            gain = np.nan if kind == "none" else snr - level
            rows.append(
                (segment.patient, segment.record, segment.lead, kind, level, snr, gain, seconds)
            )
        return pd.DataFrame(rows, columns=[*_KEYS, "snr", "gain", "seconds"])

    def findings(
        self,
        method: Method,
        *,
        stretches: int | None = None,
        conditions: Iterable[tuple[str, float]] = simulated_findings.CONDITIONS,
    ) -> pd.DataFrame:
        """Measure how much of each small clinical finding a method keeps, which SNR cannot show.

        A simulated finding f is added to a segment x with noise n, and the method is run with and
        without it. ``kept`` is <method(x + f + n) - method(x + n), f> / <f, f>, in percent, so a
        filter that passes the whole ECG band scores 100. The six findings are P waves dissociated
        from the QRS, two blocked P waves, fibrillatory waves, T-wave alternans, an ST shift in
        three beats, and a QRS amplitude that varies with breathing.

        ``conditions`` lists (noise type, SNR in dB) pairs. The default is no noise, each type at
        18 dB, and ``bw`` and ``mix`` at 6 dB. Each condition takes seven calls of the method per
        segment, and ``stretches`` limits the number of segments.

        Returns one row per case, with its ``patient``, ``record``, ``lead``, ``noise``, ``level``,
        ``finding`` and ``kept``.
        """
        rows, conditions = [], list(conditions)
        for segment in evenly_spaced(self._segments, stretches):
            waveforms = simulated_findings.simulate(segment, self._seed)
            for kind, level in conditions if waveforms else ():
                noisy = self._noises.add_to(segment, kind, level, self._seed)
                without = checked_output(method(noisy.copy(), FS), noisy).copy()
                for name, finding in waveforms.items():
                    change = checked_output(method(noisy + finding, FS), noisy) - without
                    kept = 100 * fraction_kept(change[SCORED], finding[SCORED])
                    rows.append(
                        (segment.patient, segment.record, segment.lead, kind, level, name, kept)
                    )
        return pd.DataFrame(rows, columns=[*_KEYS, "finding", "kept"])

    def calibration(
        self, method: Callable[[np.ndarray, float], tuple[np.ndarray, np.ndarray]]
    ) -> pd.DataFrame:
        """Check the uncertainty of a ``method(signal, fs)`` that returns (output, std).

        Returns one row per 2 s of each case. Besides the columns that identify the case in
        :meth:`score`, it has the RMS of the true ``error`` and of the predicted ``std``, both in
        mV, and ``covered``: the percentage of samples whose error is within two ``std``.
        """
        rows = []
        for segment, kind, level, noisy in self._cases:
            output, std = (checked_output(part, noisy) for part in method(noisy.copy(), FS))
            error, std = (
                part[SCORED].reshape(-1, 2 * FS) for part in (output - segment.clean, std)
            )
            rms = np.sqrt(np.mean(np.square([error, std]), axis=2))
            covered = 100 * np.mean(np.abs(error) <= 2 * std, axis=1)
            keys = (segment.patient, segment.record, segment.lead, kind, level)
            rows += [(*keys, *window) for window in zip(*rms, covered, strict=True)]
        return pd.DataFrame(rows, columns=[*_KEYS, "error", "std", "covered"])

    def train(
        self, model: Any, *, seconds: float, jit: bool = False, unit_range: bool = False
    ) -> Method:
        """Train a Keras model on the training patients, and return a method for :meth:`score`.

        The model must map batch x samples x 1 to the same shape. It trains for ``seconds`` of CPU
        time, on high-passed windows of 512 samples that are scaled to lie within ±1. ``unit_range``
        maps them to 0..1 instead, for a model with a sigmoid output, and ``jit`` compiles with XLA.
        Runs are cached. ``model`` may also be :func:`ecgkit.models.keshavarzi_svr`.
        """
        from ecgkit._recipes import baselines

        return baselines.train(
            model, self._data, seconds, self._seed, jit=jit, unit_range=unit_range
        )
