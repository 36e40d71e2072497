"""Does the diagnosis survive? Measures of harm that SNR does not show."""

from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from ecgkit import filters, metrics, noise
from ecgkit.datasets import PhysioNet
from ecgkit.datasets._labels import BEAT_SYMBOLS
from ecgkit.evaluation import _beats, _material, _motion, _stretches, _waves
from ecgkit.evaluation._material import FS, LENGTH, LEVELS, NOISES, SCORED, Method, Stretch, spread


def _wave_errors(stretch: Stretch, output: np.ndarray, beats: np.ndarray) -> pd.DataFrame:
    truth, found = _waves.waves(stretch.clean, beats), _waves.waves(output, beats)
    errors = {f"{wave}_uv": 1000 * (found[wave] - truth[wave]) for wave in ("st", "p", "t")}
    qrs = 100 * (found["qrs"] / truth["qrs"] - 1)
    return pd.DataFrame({"patient": stretch.patient, **errors, "qrs_percent": qrs})


def _detections(stretch: Stretch, output: np.ndarray, labels: np.ndarray) -> dict[str, object]:
    errors, false = _beats.match(labels, _beats.detect(output))
    hits = errors[np.isfinite(errors)]
    # About the median, since labels and detector mark different points of the QRS.
    jitter = np.abs(hits - np.median(hits)).sum() if len(hits) else 0
    counts = {"beats": len(errors), "missed": len(errors) - len(hits), "false": false}
    return {"patient": stretch.patient, **counts, "summed_error_ms": jitter}


class ClinicalTest:
    """Measures what a ``method(signal, fs)`` does to the things that a diagnosis rests on.

    Signals are single leads in mV at 360 Hz. Each measure returns a row per case, with its
    ``patient``. ``level`` is the SNR, in dB, of the common test's mix; ``None`` adds no noise.
    The reference is the record, high-passed at 0.5 Hz, and beats are found by wfdb's XQRS.

    Parameters
    ----------
    data
        Default: :class:`ecgkit.datasets.PhysioNet`.
    split
        ``"validation"`` to tune on, ``"test"`` to report.
    size
        The number of cases grows with it: 1 is a first look, and 4 the full test.
    """

    def __init__(
        self, data: PhysioNet | None = None, split: str = "test", *, size: int = 4, seed: int = 0
    ) -> None:
        if size < 1:
            raise ValueError(f"size must be 1 or more, got {size}.")
        self._data, self._split, self._size, self._seed = data or PhysioNet(), split, size, seed
        self._noises = _material.Noises(self._data, split)
        self._records = self._data.records("qtdb", split)
        self._classifiers: dict[int, tuple] = {}

    def _spoil(self, stretch: Stretch, level: float | None, draw: int = 0) -> np.ndarray:
        kind = "none" if level is None else "mix"
        return self._noises.spoil(stretch, kind, level or 0, self._seed + draw)

    def _share(self, items: list) -> list:
        """All at full size, and a sample below it."""
        return spread(items, -(-len(items) * self._size**2 // 16))

    @cached_property
    def _quiet(self) -> list[tuple[Stretch, np.ndarray]]:
        found = spread(_material.references(self._data, self._split), 25 * self._size)
        return [(stretch, _beats.detect(stretch.clean)) for stretch in found]

    @cached_property
    def _labelled(self) -> list[tuple[Stretch, np.ndarray]]:
        found = []
        for record in self._records:
            samples, symbols = _stretches.marks(self._data, record, "atr")
            labels = samples[np.isin(symbols, BEAT_SYMBOLS)]
            for stretch in spread(_stretches.around(self._data, record, labels, (0,)), self._size):
                local = labels - stretch.start
                found.append((stretch, local[(local >= 0) & (local < LENGTH)]))
        return found

    @cached_property
    def _marked(self) -> list[tuple[Stretch, np.ndarray]]:
        found = []
        for record in self._records:
            beats = _waves.marked_beats(*_stretches.marks(self._data, record, "q1c"))
            for stretch in _stretches.around(self._data, record, beats[:, 1])[: 2 * self._size]:
                local = np.where(beats >= 0, beats - stretch.start, -1)
                found.append((stretch, local[np.isin(local[:, 1], _beats.scored(local[:, 1]))]))
        return found

    @cached_property
    def _ventricular(self) -> list[tuple[Stretch, np.ndarray]]:
        found = []
        for record in self._records:
            samples, symbols = _stretches.marks(self._data, record, "atr")
            labels = samples[symbols == "V"]
            cuts = _stretches.around(self._data, record, labels)[: 20 * self._size]
            found += [(stretch, _beats.scored(labels - stretch.start)) for stretch in cuts]
        return found

    @cached_property
    def _episodes(self) -> list[tuple[str, Stretch]]:
        return self._share(_stretches.arrhythmias(self._data, self._split))

    @cached_property
    def _noisy(self) -> list[tuple[Stretch, np.ndarray]]:
        return self._share(_stretches.noisy(self._data, self._split))

    def r_peaks(self, method: Method, level: float | None = None) -> pd.DataFrame:
        """Per QT stretch: its ``beats``, ``missed`` and ``false`` ones, ``summed_error_ms``."""
        return pd.DataFrame(
            _detections(stretch, method(self._spoil(stretch, level), FS), labels)
            for stretch, labels in self._labelled
        )

    def real_noise(self, method: Method) -> pd.DataFrame:
        """As :meth:`r_peaks`, where svdb is marked as noisy. No noise is added."""
        return pd.DataFrame(
            _detections(stretch, method(stretch.clean.copy(), FS), labels)
            for stretch, labels in self._noisy
        )

    def waves(self, method: Method, level: float | None = None) -> pd.DataFrame:
        """Errors at cardiologists' marks: ``st_uv``, ``p_uv``, ``t_uv``, ``qrs_percent``."""
        return pd.concat(
            _wave_errors(stretch, method(self._spoil(stretch, level), FS), beats)
            for stretch, beats in self._marked
        )

    def clean_input(self, method: Method) -> pd.DataFrame:
        """``st_uv`` and ``qrs_percent`` per beat, on the common test's stretches with no noise."""
        return pd.concat(
            _wave_errors(
                stretch, method(stretch.clean.copy(), FS), _waves.beats_at(_beats.scored(peaks))
            )
            for stretch, peaks in self._quiet
        ).drop(columns=["p_uv", "t_uv"])

    def st_shift(self, method: Method, level: float | None = None) -> pd.DataFrame:
        """The percentage left of a shift of 0.1 or 0.2 mV, in ``every_beat`` or ``three_beats``."""
        rows = []
        for index, (stretch, peaks) in enumerate(self._quiet):
            beats, millivolts = (
                _waves.beats_at(_beats.scored(peaks)),
                (0.1, -0.1, 0.2, -0.2)[index % 4],
            )
            if len(beats) < 7:  # The detector missed this lead's beats.
                continue
            rows.append(row := {"patient": stretch.patient})
            for kind, ends, judged in (
                ("every_beat", _waves.beats_at(peaks)[:, 2], beats),
                ("three_beats", beats[4:7, 2], beats[4:7]),
            ):
                shifted = replace(stretch, clean=stretch.clean + _waves.st_shift(ends, millivolts))
                signals = stretch.clean, shifted.clean, method(self._spoil(shifted, level), FS)
                before, after, found = (_waves.waves(each, judged)["st"].mean() for each in signals)
                row[kind] = 100 * (found - before) / (after - before)
        return pd.DataFrame(rows)

    def ventricular_beats(
        self, method: Method, level: float | None = None, *, draws: int = 1
    ) -> pd.DataFrame:
        """Per labelled beat, lead and draw of noise: its height's ``ratio`` to the true one.

        ``size`` is the true height over the ECG's RMS. ``clean``, ``noisy`` and ``output`` hold
        the 4 s around it.
        """
        rows = []
        for (stretch, places), draw in product(self._ventricular, range(draws)):
            noisy = self._spoil(stretch, level, draw)
            signals = {"clean": stretch.clean, "noisy": noisy, "output": method(noisy.copy(), FS)}
            true, found = (_beats.heights(signals[name], places) for name in ("clean", "output"))
            rows += [
                {"patient": stretch.patient, "ratio": ratio, "size": size}
                | {name: each[at - 2 * FS : at + 2 * FS] for name, each in signals.items()}
                for at, ratio, size in zip(
                    places, found / true, true / stretch.clean[SCORED].std(), strict=True
                )
            ]
        return pd.DataFrame(rows)

    def pauses(self, method: Method, level: float | None = None) -> pd.DataFrame:
        """Per 3 s cut out: whether a beat has ``broken`` it, and its ``tallest`` wave, % of QRS."""
        rows, beating = [], [item for item in self._quiet if len(_beats.scored(item[1])) > 10]
        for stretch, peaks in spread(beating, 10 * self._size):
            paused, pause = _waves.with_pause(stretch.clean, peaks)
            output = method(self._spoil(replace(stretch, clean=paused), level), FS)
            qrs = np.median(_beats.heights(stretch.clean, _beats.scored(peaks)))
            broken = any(pause.start <= peak < pause.stop for peak in _beats.detect(output))
            rows.append((stretch.patient, broken, 100 * _waves.tallest_wave(output, pause) / qrs))
        return pd.DataFrame(rows, columns=["patient", "broken", "tallest"])

    def pure_noise(self, method: Method) -> pd.DataFrame:
        """With no ECG in the input: ``rms_left`` in percent, and whether a ``heartbeat`` grew.

        That takes eight look-alike peaks (median correlation above 0.9) taller than the input's SD.
        """
        rng, rows = np.random.default_rng(self._seed), []
        for kind, _ in product(NOISES, range(3 * self._size)):
            pure = self._noises.draw(kind, LENGTH, rng)
            pure *= 0.3 / pure.std()
            output = method(pure.copy(), FS)
            peaks = _beats.scored(_beats.detect(output))
            beats = _waves.aligned(output, peaks[_beats.heights(output, peaks) > 0.3], 200, 400)
            beating = len(beats) >= 8 and np.median(_waves.likeness(beats)) > 0.9
            rows.append((kind, bool(beating), 100 * output[SCORED].std() / pure[SCORED].std()))
        return pd.DataFrame(rows, columns=["noise", "heartbeat", "rms_left"])

    def arrhythmias(self, method: Method) -> pd.DataFrame:
        """Per 10 s and lead of vfdb's fibrillation, flutter and tachycardia, as recorded.

        ``kept`` is the percentage of the input's 2-12 Hz content that the output still holds:
        <output, input> / <input, input> in that band. ``noisy`` and ``output`` hold the 10 s.
        """
        rows = []
        for rhythm, stretch in self._episodes:
            pair = np.column_stack([stretch.clean, method(stretch.clean.copy(), FS)])
            before, after = filters.butterworth(pair, FS, low=2, high=12)[_stretches.EPISODE].T
            kept = 100 * (after @ before) / (before @ before)
            rows.append((stretch.patient, rhythm, kept, *pair[_stretches.EPISODE].T))
        return pd.DataFrame(rows, columns=["patient", "rhythm", "kept", "noisy", "output"])

    def motion(self, method: Method) -> pd.DataFrame:
        """The SNR ``gain`` under drawn steps, squats and narrow-band motion, at 0, 6 or 12 dB."""
        rng, rows = np.random.default_rng(self._seed), []
        for (index, (stretch, _)), kind in product(enumerate(self._quiet), _motion.KINDS):
            added, level = _motion.draw(kind, self._noises, rng), LEVELS[index % len(LEVELS)]
            noisy = noise.add(stretch.clean, added, snr=level)
            parts = (each[SCORED] for each in (stretch.clean, noisy, method(noisy.copy(), FS)))
            rows.append((stretch.patient, kind, level, float(metrics.snr_gain(*parts))))
        return pd.DataFrame(rows, columns=["patient", "noise", "level", "gain"])

    def rhythm(
        self, method: Method, level: float | None = None, *, records: int = 2400
    ) -> pd.DataFrame:
        """A classifier's ``predicted`` rhythm beside the ``truth``, per CinC 2017 record.

        It learns from ``records`` untouched ones, and is scored on a third as many. In atrial
        fibrillation, ``p_added_uv`` is the height that the mean beat gained before its QRS.
        """
        from ecgkit.evaluation import _rhythm  # NeuroKit2 and scikit-learn take seconds to load.

        if records not in self._classifiers:
            truths, examined = (
                self._data.rhythms(),
                _rhythm.records(self._data, self._split, records // 3),
            )
            cases: list[tuple] = [
                (name, truths[name], clean, _beats.detect(clean) if truths[name] == "A" else [])
                for name, clean in examined.items()
            ]
            self._classifiers[records] = _rhythm.classifier(self._data, records, self._seed), cases
        classifier, cases = self._classifiers[records]
        rng, rows, features = np.random.default_rng(self._seed), [], []
        for name, truth, clean, peaks in cases:
            added = self._noises.draw("mix", len(clean), rng)
            output = method(
                clean.copy() if level is None else noise.add(clean, added, snr=level), FS
            )
            features.append(_rhythm.features(output))
            gained = (
                _waves.p_wave(output, peaks) - _waves.p_wave(clean, peaks)
                if len(peaks) > 10
                else np.nan
            )
            rows.append((name, truth, 1000 * gained))
        table = pd.DataFrame(rows, columns=["patient", "truth", "p_added_uv"])
        return table.assign(predicted=classifier.predict(features))
