"""The clinical test: whether a method preserves the features that a diagnosis depends on."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from ecgkit import filters, metrics, noise
from ecgkit._denoise.pipeline import Method
from ecgkit._utils.checks import number
from ecgkit.datasets import PhysioNet
from ecgkit.datasets._labels import BEAT_SYMBOLS
from ecgkit.evaluation._benchmarks import small_waves, two_leads
from ecgkit.evaluation._benchmarks.checks import checked_data, checks_method
from ecgkit.evaluation._benchmarks.small_waves import RatingMethod
from ecgkit.evaluation._cases import annotated, diagnosed, findings, motion
from ecgkit.evaluation._cases.added_noise import LEVELS, NOISES, NoiseSource
from ecgkit.evaluation._cases.segments import (
    FS,
    LENGTH,
    SCORED,
    Segment,
    evenly_spaced,
    reference_segments,
    with_second_lead,
)
from ecgkit.evaluation._metrics import r_peaks, waves
from ecgkit.evaluation._metrics.preservation import fraction_kept, worst_removed

_WHOLE = slice(0, LENGTH)


def _wave_errors(segment: Segment, output: np.ndarray, beats: np.ndarray) -> pd.DataFrame:
    truth, found = waves.measure(segment.clean, beats), waves.measure(output, beats)
    errors = {f"{wave}_uv": 1000 * (found[wave] - truth[wave]) for wave in ("st", "p", "t")}
    qrs = 100 * (found["qrs"] / truth["qrs"] - 1)
    return pd.DataFrame({"patient": segment.patient, **errors, "qrs_percent": qrs})


def _detections(segment: Segment, output: np.ndarray, labels: np.ndarray) -> dict[str, object]:
    errors, false = r_peaks.match(labels, r_peaks.detect(output))
    hits = errors[np.isfinite(errors)]
    # Subtract the median error: the labels and the detector mark different points of the QRS.
    jitter = np.abs(hits - np.median(hits)).sum() if len(hits) else 0
    counts = {"beats": len(errors), "missed": len(errors) - len(hits), "false": false}
    return {"patient": segment.patient, **counts, "summed_error_ms": jitter}


class ClinicalTest:
    """Measures how a ``method(signal, fs)`` changes the features that a diagnosis depends on.

    Signals are single leads in mV at 360 Hz. Each measure returns a table with one row per case,
    including its ``patient``. Where a measure takes ``level``, the ``mix`` noise of
    :class:`CommonTest` is added at that SNR in dB, and ``None`` adds no noise. The reference is the
    recording high-passed at 0.5 Hz, and beats are detected with wfdb's XQRS.

    Parameters
    ----------
    data
        A :class:`ecgkit.datasets.PhysioNet` (the default), or :class:`ecgkit.datasets.StandIns`
        for synthetic data.
    split
        The patients to use: ``"validation"`` for tuning, or ``"test"`` for reporting.
    size
        Sets the number of cases: 4 is the full test, 1 a quick check, and 0.1 only tries the code.
    """

    def __init__(
        self, data: PhysioNet | None = None, split: str = "test", *, size: float = 4, seed: int = 0
    ) -> None:
        number("size", size)
        self._data = checked_data(data)
        self._split, self._size, self._seed = split, size, seed
        self._records = self._data.records("qtdb", split)

    # What is loaded on first use is a cached property, which a stored result's key leaves out.
    @cached_property
    def _noises(self) -> NoiseSource:
        return NoiseSource(self._data, self._split)

    @cached_property
    def _classifiers(self) -> dict[int, tuple]:
        return {}

    def _add_noise(self, segment: Segment, level: float | None, repeat: int = 0) -> np.ndarray:
        kind = "none" if level is None else "mix"
        return self._noises.add_to(segment, kind, level or 0, self._seed + repeat)

    def _count(self, at_size_one: int) -> int:
        return math.ceil(at_size_one * self._size)

    def _subsample(self, items: list) -> list:
        """All items at size 4, and an evenly spaced subset of them at smaller sizes."""
        return evenly_spaced(items, math.ceil(len(items) * self._size**2 / 16))

    @cached_property
    def _references(self) -> list[tuple[Segment, np.ndarray]]:
        cases = evenly_spaced(reference_segments(self._data, self._split), self._count(25))
        return [(segment, r_peaks.detect(segment.clean)) for segment in cases]

    def _around_labels(
        self, symbols: Sequence[str], leads: tuple[int, ...]
    ) -> Iterator[list[tuple[Segment, np.ndarray]]]:
        """For each QT record, the segments around such beats, each with their samples in it."""
        for record in self._records:
            samples, found = annotated.qt_annotations(self._data, record, "atr")
            labels = samples[np.isin(found, symbols)]
            segments = annotated.qt_segments_around(self._data, record, labels, leads)
            yield [(each, r_peaks.in_scored_part(labels - each.start, _WHOLE)) for each in segments]

    @cached_property
    def _with_beat_labels(self) -> list[tuple[Segment, np.ndarray]]:
        records = self._around_labels(BEAT_SYMBOLS, (0,))
        return [case for cases in records for case in evenly_spaced(cases, self._count(1))]

    @cached_property
    def _with_ventricular_beats(self) -> list[tuple[Segment, np.ndarray]]:
        records = self._around_labels(("V",), (0, 1))
        return [case for cases in records for case in cases[: self._count(20)]]

    @cached_property
    def _with_wave_annotations(self) -> list[tuple[Segment, np.ndarray]]:
        cases = []
        for record in self._records:
            beats = waves.annotated_fiducials(*annotated.qt_annotations(self._data, record, "q1c"))
            segments = annotated.qt_segments_around(self._data, record, beats[:, 1])
            for segment in segments[: self._count(2)]:
                local = np.where(beats >= 0, beats - segment.start, -1)
                is_scored = np.isin(local[:, 1], r_peaks.in_scored_part(local[:, 1]))
                cases.append((segment, local[is_scored]))
        return cases

    @cached_property
    def _episodes(self) -> list[tuple[str, Segment]]:
        return self._subsample(annotated.arrhythmia_segments(self._data, self._split))

    @cached_property
    def _with_real_noise(self) -> list[tuple[Segment, np.ndarray]]:
        return self._subsample(annotated.noisy_segments(self._data, self._split))

    @cached_property
    def _quiet_leads(self) -> list[tuple[str, str, Segment]]:
        return self._subsample(diagnosed.quiet_leads(self._data, self._split))

    @cached_property
    def _lead_pairs(self) -> list[tuple[Segment, Segment]]:
        return with_second_lead(self._data, [segment for segment, _ in self._references])

    @cached_property
    def _any_length(self) -> small_waves.Cases:
        """Segments of 20 s and leads of 10 s twelve-lead records, with enough beats to alter."""
        short = evenly_spaced(diagnosed.short_references(self._data, self._split), self._count(25))
        cases = evenly_spaced(self._references, self._count(12))
        cases += [(segment, r_peaks.detect(segment.clean)) for segment in short]
        return [case for case in cases if len(r_peaks.in_scored_part(case[1], case[0].scored)) > 4]

    def lone_p_waves(
        self, method: RatingMethod, levels: Iterable[float] = (6, 12, 18, 24)
    ) -> pd.DataFrame:
        """The percentage ``kept`` of two simulated P waves, and whether each is rated ``good``.

        The waves are a tenth of the QRS amplitude. Each ``noise`` of :class:`CommonTest` is added
        at each ``level``, to segments that last 20 or 10 ``seconds``. ``method`` may return
        ``(output, quality)``, as ``denoise`` does with ``return_quality``. Otherwise all is good.
        ``good_time`` is the percentage of the segment that is rated good without the waves.
        """
        return small_waves.lone_p_waves(method, self._any_length, levels, self._noises, self._seed)

    def small_beats(self, method: RatingMethod, levels: Iterable[float] = (0, 6)) -> pd.DataFrame:
        """Like :meth:`lone_p_waves`, for normal beats between ones 3 to 6 times as large."""
        return small_waves.small_beats(method, self._any_length, levels, self._noises, self._seed)

    @checks_method
    def r_peaks(self, method: Method, level: float | None = None) -> pd.DataFrame:
        """R-peak detection on the output, with one row per segment of the QT Database.

        ``beats`` counts the labelled beats, ``missed`` those that were not detected, and ``false``
        the false detections. ``summed_error_ms`` is the total timing error of the detected beats.
        """
        return pd.DataFrame(
            _detections(segment, method(self._add_noise(segment, level), FS), labels)
            for segment, labels in self._with_beat_labels
        )

    @checks_method
    def real_noise(self, method: Method) -> pd.DataFrame:
        """Like :meth:`r_peaks`, on segments of svdb annotated as noisy, with no noise added."""
        return pd.DataFrame(
            _detections(segment, method(segment.clean, FS), labels)
            for segment, labels in self._with_real_noise
        )

    @checks_method
    def waves(self, method: Method, level: float | None = None) -> pd.DataFrame:
        """Amplitude errors at the points that cardiologists annotated, with one row per beat.

        ``st_uv``, ``p_uv`` and ``t_uv`` are in microvolts. ``qrs_percent`` is a percentage of the
        true QRS amplitude.
        """
        return pd.concat(
            _wave_errors(segment, method(self._add_noise(segment, level), FS), beats)
            for segment, beats in self._with_wave_annotations
        )

    @checks_method
    def clean_input(self, method: Method) -> pd.DataFrame:
        """``st_uv`` and ``qrs_percent`` as in :meth:`waves`, on low-noise ECG with none added."""
        return pd.concat(
            _wave_errors(
                segment,
                method(segment.clean, FS),
                waves.estimated_fiducials(r_peaks.in_scored_part(peaks)),
            )
            for segment, peaks in self._references
        ).drop(columns=["p_uv", "t_uv"])

    @checks_method
    def st_shift(self, method: Method, level: float | None = None) -> pd.DataFrame:
        """The percentage of a simulated ST shift of ±0.1 or ±0.2 mV that remains in the output.

        The shift is applied once to ``every_beat``, and once to only ``three_beats``.
        """
        rows = []
        for index, (segment, peaks) in enumerate(self._references):
            beats = waves.estimated_fiducials(r_peaks.in_scored_part(peaks))
            millivolts = (0.1, -0.1, 0.2, -0.2)[index % 4]
            if len(beats) < 7:  # The detector missed this lead's beats.
                continue
            rows.append(row := {"patient": segment.patient})
            for kind, ends, measured in (
                ("every_beat", waves.estimated_fiducials(peaks)[:, 2], beats),
                ("three_beats", beats[4:7, 2], beats[4:7]),
            ):
                shifted = replace(
                    segment, clean=segment.clean + findings.st_shift(ends, millivolts)
                )
                signals = segment.clean, shifted.clean, method(self._add_noise(shifted, level), FS)
                before, after, found = (
                    waves.measure(each, measured)["st"].mean() for each in signals
                )
                row[kind] = 100 * (found - before) / (after - before)
        return pd.DataFrame(rows)

    @checks_method
    def ventricular_beats(
        self, method: Method, level: float | None = None, *, draws: int = 1
    ) -> pd.DataFrame:
        """The amplitude of each ventricular beat in the output, as a ``ratio`` to the true one.

        There is one row per labelled beat, lead and noise realisation; ``draws`` is the number of
        realisations. ``size`` is the true amplitude divided by the segment's RMS. ``clean``,
        ``noisy`` and ``output`` hold the 4 s of signal around the beat.
        """
        rows = []
        for (segment, labels), repeat in product(self._with_ventricular_beats, range(draws)):
            noisy, peaks = self._add_noise(segment, level, repeat), r_peaks.in_scored_part(labels)
            signals = {"clean": segment.clean, "noisy": noisy, "output": method(noisy, FS)}
            true, found = (r_peaks.amplitudes(signals[name], peaks) for name in ("clean", "output"))
            rows += [
                {"patient": segment.patient, "ratio": ratio, "size": size}
                | {name: each[at - 2 * FS : at + 2 * FS] for name, each in signals.items()}
                for at, ratio, size in zip(
                    peaks, found / true, true / segment.clean[SCORED].std(), strict=True
                )
            ]
        return pd.DataFrame(rows)

    @checks_method
    def pauses(self, method: Method, level: float | None = None) -> pd.DataFrame:
        """Whether a method invents beats in a simulated pause of at least 3 s.

        ``broken`` is true if a beat is detected in the pause. ``tallest`` is the amplitude of the
        largest wave in the pause, as a percentage of the QRS amplitude.
        """
        rows = []
        beating = [item for item in self._references if len(r_peaks.in_scored_part(item[1])) > 10]
        for segment, peaks in evenly_spaced(beating, self._count(10)):
            paused, pause = findings.with_pause(segment.clean, peaks)
            output = method(self._add_noise(replace(segment, clean=paused), level), FS)
            broken = any(pause.start <= peak < pause.stop for peak in r_peaks.detect(output))
            tallest = waves.largest_amplitude(output, pause) / r_peaks.qrs_amplitude(segment, peaks)
            rows.append((segment.patient, broken, 100 * tallest))
        return pd.DataFrame(rows, columns=["patient", "broken", "tallest"])

    @checks_method
    def pure_noise(self, method: Method) -> pd.DataFrame:
        """Whether a method invents a heartbeat when its input is noise with no ECG.

        ``rms_left`` is the output's RMS as a percentage of the input's. ``heartbeat`` is true if
        the output has at least eight peaks that are larger than the input's standard deviation and
        resemble each other (median correlation above 0.9).
        """
        rng, rows = np.random.default_rng(self._seed), []
        for kind, _ in product(NOISES, range(self._count(3))):
            pure = self._noises.sample(kind, LENGTH, rng)
            pure *= 0.3 / pure.std()
            output = method(pure, FS)
            peaks = r_peaks.in_scored_part(r_peaks.detect(output))
            beats = waves.aligned_beats(
                output, peaks[r_peaks.amplitudes(output, peaks) > 0.3], 200, 400
            )
            beating = len(beats) >= 8 and np.median(waves.template_correlation(beats)) > 0.9
            rows.append((kind, bool(beating), 100 * output[SCORED].std() / pure[SCORED].std()))
        return pd.DataFrame(rows, columns=["noise", "heartbeat", "rms_left"])

    @checks_method
    def arrhythmias(self, method: Method) -> pd.DataFrame:
        """How much of real ventricular fibrillation, flutter and tachycardia a method keeps.

        There is one row per lead and 10 s of vfdb, with no noise added. ``kept`` is the percentage
        of the input's 2-12 Hz content that remains: <output, input> / <input, input> in that band.
        ``noisy`` and ``output`` hold the 10 s of input and output.
        """
        rows = []
        for rhythm, segment in self._episodes:
            pair = np.column_stack([segment.clean, method(segment.clean, FS)])
            before, after = filters.butterworth(pair, FS, low=2, high=12)[annotated.EPISODE].T
            kept = 100 * (after @ before) / (before @ before)
            rows.append((segment.patient, rhythm, kept, *pair[annotated.EPISODE].T))
        return pd.DataFrame(rows, columns=["patient", "rhythm", "kept", "noisy", "output"])

    @checks_method
    def regular_waves(self, method: Method) -> pd.DataFrame:
        """The percentage ``kept`` of a flutter-like sawtooth that is added to ECG without noise.

        Its rate is ``hertz``, and its peak-to-peak ``size`` is a fraction of the QRS amplitude.
        """
        rows = []
        for segment, peaks in evenly_spaced(self._references, self._count(5)):
            if not len(r_peaks.in_scored_part(peaks)):
                continue
            qrs, without = r_peaks.qrs_amplitude(segment, peaks), method(segment.clean, FS)
            for hertz, size in product((2, 2.5, 3, 3.5, 4.2, 5), (0.05, 0.12, 0.25, 0.5)):
                wave = size * qrs * findings.sawtooth(hertz)
                change = method(segment.clean + wave, FS) - without
                kept = 100 * fraction_kept(change[SCORED], wave[SCORED])
                rows.append((segment.patient, hertz, size, kept))
        return pd.DataFrame(rows, columns=["patient", "hertz", "size", "kept"])

    @checks_method
    def audit(self, method: Method) -> pd.DataFrame:
        """What a method removes from every low-noise lead of real patients, with no noise added.

        Each lead is cleaned alone. ``removed`` is the RMS of what it lost at 1-15 Hz in its worst
        2 s, as a percentage of the lead's RMS in that band. A row also has the ``database``,
        ``record``, ``lead``, ``start`` in seconds and ``diagnosis``, and the ``noisy`` input and
        its ``output``.
        """
        rows = []
        for diagnosis, database, segment in self._quiet_leads:
            output = method(segment.clean, FS)
            where = database, segment.record, segment.lead, segment.start / FS
            removed = 100 * worst_removed(segment.clean, output, FS)
            rows.append((segment.patient, *where, diagnosis, removed, segment.clean, output))
        columns = ["patient", "database", "record", "lead", "start", "diagnosis", "removed"]
        return pd.DataFrame(rows, columns=[*columns, "noisy", "output"])

    @checks_method
    def two_leads(self, method: Method) -> pd.DataFrame:
        """The SNR ``gain`` in a lead with noise at 0 dB, depending on the lead ``beside`` it.

        That is none, a second lead at 24 dB, a second lead with as much noise (its own, or the
        same), or another patient's lead at 24 dB. ``method`` must take samples x leads.
        """
        return two_leads.gains(method, self._lead_pairs, self._noises, self._seed)

    @checks_method
    def two_lead_findings(self, method: Method) -> pd.DataFrame:
        """The percentage ``kept`` of each abnormality, when two leads are cleaned together.

        A noisy lead is at 0 dB, and a clean one at 24 dB. If it is ``shown_in`` "both",
        the noisy lead is scored. Otherwise it is only in the "clean lead", the "noisy lead" or
        "one of two clean leads", which is scored, and ``copied`` is what appears in the other.
        """
        return two_leads.findings_kept(method, self._lead_pairs, self._noises, self._seed)

    @checks_method
    def motion(self, method: Method) -> pd.DataFrame:
        """The SNR ``gain`` under simulated steps, squats and narrow-band motion, at 0 to 12 dB."""
        rng, rows = np.random.default_rng(self._seed), []
        for (index, (segment, _)), kind in product(enumerate(self._references), motion.KINDS):
            added, level = motion.simulate(kind, self._noises, rng), LEVELS[index % len(LEVELS)]
            noisy = noise.add(segment.clean, added, snr=level)
            parts = (each[SCORED] for each in (segment.clean, noisy, method(noisy, FS)))
            rows.append((segment.patient, kind, level, float(metrics.snr_gain(*parts))))
        return pd.DataFrame(rows, columns=["patient", "noise", "level", "gain"])

    @checks_method
    def rhythm(
        self, method: Method, level: float | None = None, *, records: int = 2400
    ) -> pd.DataFrame:
        """The rhythm ``predicted`` from the output and the ``truth``, per CinC 2017 record.

        A classifier is fitted on ``records`` unprocessed training records, and applied to the
        method's output for a third as many records of the split. For atrial fibrillation,
        ``p_added_uv`` is the amplitude that the average beat gained before its QRS, which reveals
        invented P waves.
        """
        # Imported late, because NeuroKit2 and scikit-learn take seconds to load.
        from ecgkit.evaluation._metrics import rhythm

        if records not in self._classifiers:
            truths = self._data.rhythms()
            signals = rhythm.records(self._data, self._split, records // 3)
            cases: list[tuple] = [
                (name, truths[name], clean, r_peaks.detect(clean) if truths[name] == "A" else [])
                for name, clean in signals.items()
            ]
            classifier = rhythm.fit_classifier(self._data, records, self._seed)
            self._classifiers[records] = classifier, cases
        classifier, cases = self._classifiers[records]
        rng, rows, features = np.random.default_rng(self._seed), [], []
        for name, truth, clean, peaks in cases:
            added = self._noises.sample("mix", len(clean), rng)
            output = method(clean if level is None else noise.add(clean, added, snr=level), FS)
            features.append(rhythm.features(output))
            gained = (
                waves.p_wave_amplitude(output, peaks) - waves.p_wave_amplitude(clean, peaks)
                if len(peaks) > 10
                else np.nan
            )
            rows.append((name, truth, 1000 * gained))
        table = pd.DataFrame(rows, columns=["patient", "truth", "p_added_uv"])
        return table.assign(predicted=classifier.predict(features))
