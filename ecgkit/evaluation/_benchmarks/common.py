"""The common test: every method is scored on the same ECG segments under the same noise."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count, product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecgkit import metrics
from ecgkit._utils.checks import number
from ecgkit.baselines import _wrap
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation._benchmarks.checks import as_method, checked_data, checked_output, run_case
from ecgkit.evaluation._cases import findings as simulated_findings
from ecgkit.evaluation._cases import references, training_pairs
from ecgkit.evaluation._cases.added_noise import LEVELS, NOISES, NoiseSource, OwnNoise
from ecgkit.evaluation._cases.segments import FS, Segment, evenly_spaced
from ecgkit.evaluation._metrics import r_peaks
from ecgkit.evaluation._metrics.preservation import fraction_kept

if TYPE_CHECKING:
    from ecgkit.evaluation._training.common_task import Trained

_KEYS = ["patient", "record", "lead", "noise", "level"]


def _checked_levels(levels: Iterable[float] | float) -> list[float]:
    given = [*levels] if isinstance(levels, Iterable) else [levels]
    found = pd.to_numeric(given, errors="coerce").astype(float)
    if isinstance(levels, str) or not len(found) or not np.isfinite(found).all():
        raise ValueError(f"levels must be SNRs in dB, such as [0, 1.25, 5], got {levels!r}.")
    return [*dict.fromkeys(found.tolist())]


def _keys(segment: Segment, kind: str, level: float) -> tuple:
    return segment.patient, segment.record, segment.lead, kind, level


def describe_case(segment: Segment, kind: str, level: float) -> str:
    noise = "no noise" if kind == "none" else f"{kind} noise at {level:g} dB"
    return f"record {segment.record}, lead {segment.lead}, from {segment.start / FS:g} s, {noise}"


def case_scores(segment: Segment, level: float, output: np.ndarray) -> list[float]:
    """The SNR, its gain, the RMSE, the PRD and the correlation."""
    pair = segment.clean[segment.scored], output[segment.scored]
    each = (metrics.snr, metrics.rmse, metrics.prd, metrics.pearson)
    snr, *others = (float(metric(*pair)) for metric in each)
    return [snr, snr - level if np.isfinite(level) else np.nan, *others]


class CommonTest:
    """Scores a ``method(signal, fs)`` on low-noise segments of real ECG with added noise.

    The segments are single leads in mV at 360 Hz, high-passed at 0.5 Hz. Each is tested without
    noise, and with each noise at each level. A method may also be an ONNX file or a Keras model,
    which :func:`ecgkit.baselines.wrap` then runs with its defaults.

    Parameters
    ----------
    data
        By default 20 s segments of the QT and PTB databases and, in the test split only, one lead
        of each 10 s record of PTB-XL and Chapman. They come from a
        :class:`ecgkit.datasets.PhysioNet` or, for synthetic data, from
        :class:`ecgkit.datasets.StandIns`. Or another database's name, such as ``"mitdb"``, or a
        folder of recordings, each a patient. Patients that the baselines were trained or tuned on
        are left out of the test split, with a warning.
    split
        The patients to use: ``"validation"`` for tuning, or ``"test"`` for reporting.
    stretches
        The number of segments to use, spread evenly over the patients. Default: all.
    noises
        Names of noises. NSTDB's recorded ones are baseline wander (``bw``), muscle artefact
        (``ma``), electrode motion (``em``), and their ``mix`` with powerline interference. The
        simulated ones are ``white``, ``mains``, ``wander``, ``muscle``, ``motion`` and ``contact``.
        For your own, pass a mapping from each name to its file or ``Recording``, or to ``None``
        for one of those.
    levels
        The input SNRs, in dB.
    fs
        The sampling rate of those of your recordings, of ECG or noise, that state none.
    seed
        Seeds the noise, the simulated abnormalities and :meth:`train`.
    """

    def __init__(
        self,
        data: PhysioNet | str | os.PathLike[str] | None = None,
        split: str = "test",
        *,
        stretches: int | None = None,
        noises: Iterable[str] | Mapping[str, OwnNoise | None] = NOISES,
        levels: Iterable[float] = LEVELS,
        fs: float | None = None,
        seed: int = 0,
    ) -> None:
        is_place = isinstance(data, str | os.PathLike)
        self._data, self._seed = checked_data(None if is_place else data), seed  # type: ignore[arg-type]
        names = [noises] if isinstance(noises, str) else [*noises]
        self._kinds, self._levels = [*dict.fromkeys(names)], _checked_levels(levels)
        if not names or "none" in names:
            raise ValueError(f"noises must name at least one noise, other than none, got {names}.")
        files = noises if isinstance(noises, Mapping) else {}
        own = {name: file for name, file in files.items() if file is not None}
        self._noises = NoiseSource(self._data, split, own, fs)
        for kind in self._kinds:  # A wrong name should not wait for the data to load.
            self._noises.sample(kind, FS, np.random.default_rng(0))
        self._references = references.find(self._data, split, data if is_place else None, fs)  # type: ignore[arg-type]
        self._segments = evenly_spaced(self._references.segments, stretches)
        is_usual = (self._kinds, self._levels) == ([*NOISES], [*LEVELS])
        self._is_default = is_usual and not (is_place or stretches or own)
        pairs = [(kind, level) for kind in self._kinds for level in self._levels]
        self._conditions = [*pairs, ("none", np.inf)]

    def example(self, noise: str, level: float, index: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The clean and the noisy signal, in mV, of segment ``index`` in one noise condition."""
        if (noise, level) not in self._conditions:
            raise ValueError(
                f"(noise, level) must be one of {self._conditions}, got {(noise, level)}."
            )
        segment = self._segments[index]
        return segment.clean.copy(), self._noises.add_to(segment, noise, level, self._seed)

    def _cases(self) -> Iterator[tuple[Segment, str, float, np.ndarray]]:
        for segment, (kind, level) in product(self._segments, self._conditions):
            yield segment, kind, level, self._noises.add_to(segment, kind, level, self._seed)

    def score(self, method: Any, *, detect_beats: bool = False) -> pd.DataFrame:
        """Run ``method(signal, fs)`` on every segment in every noise condition.

        Returns one row per case, with its ``patient``, ``record``, ``lead``, ``noise`` and
        ``level`` (the input SNR); the output's ``snr`` and its ``gain`` over the input in dB (NaN
        without noise); the CPU time in ``seconds``; and the ``rmse`` in mV, the ``prd`` in percent
        and the ``correlation``. With ``detect_beats``, wfdb's XQRS detector runs on the output at
        the lowest level, where there are beat labels. ``beats``, ``missed`` and ``false`` then
        count the labelled beats, those that it misses, and its false detections.
        """
        method, rows = as_method(method), []
        for index, (segment, kind, level, noisy) in enumerate(self._cases()):
            for _ in range(1 + (not index)):  # The first call may load a model, and is not timed.
                began = time.process_time()
                output = run_case(method, noisy, FS, describe_case(segment, kind, level))
                seconds = time.process_time() - began
            counts = [np.nan] * 3 * detect_beats
            if detect_beats and segment.beats is not None and level == min(self._levels):
                errors, false = r_peaks.match(segment.beats, r_peaks.detect(output), segment.scored)
                counts = [len(errors), np.isnan(errors).sum(), false]
            snr, gain, *others = case_scores(segment, level, output)
            rows.append((*_keys(segment, kind, level), snr, gain, seconds, *others, *counts))
        columns = [*_KEYS, "snr", "gain", "seconds", "rmse", "prd", "correlation"]
        return pd.DataFrame(rows, columns=columns + ["beats", "missed", "false"] * detect_beats)

    def findings(
        self,
        method: Any,
        *,
        stretches: int | None = None,
        conditions: Iterable[tuple[str, float]] = simulated_findings.CONDITIONS,
    ) -> pd.DataFrame:
        """Measure how much of each small abnormality a method keeps, which SNR cannot show.

        A simulated abnormality f is added to a segment x with noise n, and the method is run with
        and without it. ``kept`` is <method(x + f + n) - method(x + n), f> / <f, f>, in percent, so
        a filter that passes the whole ECG band scores 100. The six are P waves dissociated from the
        QRS, two blocked P waves, fibrillatory waves, T-wave alternans, an ST shift in three beats,
        and a QRS amplitude that varies with breathing.

        ``conditions`` lists (noise type, SNR in dB) pairs. The default is no noise, each type at
        18 dB, and ``bw`` and ``mix`` at 6 dB. Each condition takes seven calls of the method per
        segment, and ``stretches`` limits the number of segments.

        Returns one row per case, with its ``patient``, ``record``, ``lead``, ``noise``, ``level``,
        ``finding`` and ``kept``.
        """
        method, rows, conditions = as_method(method), [], list(conditions)
        for segment in evenly_spaced(self._segments, stretches):
            waveforms = simulated_findings.simulate(segment, self._seed)
            for kind, level in conditions if waveforms else ():
                noisy = self._noises.add_to(segment, kind, level, self._seed)
                case = describe_case(segment, kind, level)
                without = run_case(method, noisy, FS, case)
                for name, finding in waveforms.items():
                    change = run_case(method, noisy + finding, FS, f"{case}, {name}") - without
                    kept = 100 * fraction_kept(change[segment.scored], finding[segment.scored])
                    rows.append((*_keys(segment, kind, level), name, kept))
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
        for segment, kind, level, noisy in self._cases():
            output, std = (checked_output(part, noisy) for part in method(noisy.copy(), FS))
            both = np.array([output - segment.clean, std])[:, segment.scored]
            error, std = both[:, : both.shape[1] // (2 * FS) * 2 * FS].reshape(2, -1, 2 * FS)
            rms = np.sqrt(np.mean(np.square([error, std]), axis=2))
            covered = 100 * np.mean(np.abs(error) <= 2 * std, axis=1)
            keys = _keys(segment, kind, level)
            rows += [(*keys, *window) for window in zip(*rms, covered, strict=True)]
        return pd.DataFrame(rows, columns=[*_KEYS, "error", "std", "covered"])

    def training_pairs(self, split: str = "train") -> tuple[np.ndarray, np.ndarray]:
        """The noisy and clean segments that the baselines were trained on, or validated on.

        Each is a float32 array of segments x 7,200 samples, in mV at 360 Hz. They come from the QT
        and PTB databases whatever ``data`` is, so a model that learns from them can be compared
        with the baselines on any test.
        """
        if split not in ("train", "validation"):
            raise ValueError(f"split must be 'train' or 'validation', got {split!r}.")
        both = np.array(training_pairs.pairs(self._data, split, self._seed), np.float32)
        return both[:, 0].copy(), both[:, 1].copy()

    def batches(self, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The (noisy, clean) batches of :meth:`train`, without end, for use in any framework.

        Each is a float32 array of 16 windows x 512 samples at 360 Hz. The noisy segment that a
        window is cut from was high-passed at 0.5 Hz and scaled to peak at 0.8, and the clean one
        has the same scale. So run the trained model with ``baselines.wrap(model, normalise=True)``.
        The baselines were trained on the first 24,000 batches of seed 0.
        """
        pairs = training_pairs.scaled_pairs(self._data, "train", seed)
        return (training_pairs.batch(pairs, seed, step) for step in count())

    def train(
        self,
        model: Any,
        *,
        steps: int,
        learning_rate: float = 3e-3,
        jit: bool = False,
        unit_range: bool = False,
    ) -> "Trained":
        """Train a Keras model as the baselines were, and return it as a ``method(signal, fs)``.

        The model must map batch x samples x 1 to the same shape, or else be
        :func:`ecgkit.models.keshavarzi_svr`. It trains on ``steps`` of the :meth:`batches`, with
        Adam and a global gradient norm of at most 1. The loss is the mean of the windows' RMS
        errors. The rate rises to ``learning_rate`` in 20 steps, and falls linearly to zero over the
        second half. ``unit_range`` maps the windows from ±1 to 0..1, for a model with a sigmoid
        output, and ``jit`` compiles with XLA. Runs are cached.

        The result has the learning curve as ``history``, and ``save(path)`` writes an ONNX file.
        The model's name gets a suffix, by which :func:`ecgkit.baselines.wrap` knows to normalise
        its input, also after ``model.save``.
        """
        if steps < 1:
            raise ValueError(f"steps must be 1 or more, got {steps}.")
        from ecgkit.evaluation._training import common_task

        trained = common_task.train(
            model,
            self._data,
            self._seed,
            steps=steps,
            peak_rate=number("learning_rate", learning_rate),
            jit=jit,
            unit_range=unit_range,
        )
        if _wrap.is_keras(model):
            _wrap.mark_as_normalised(model, unit_range)
        return trained
