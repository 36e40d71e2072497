"""Clinical measurements on one lead at 360 Hz, in mV."""

import warnings

import neurokit2
import numpy as np
from scipy.signal.windows import tukey
from scipy.stats import kurtosis
from wfdb import processing

from ecgkit import filters
from ecgkit.datasets import PhysioNet, _quiet
from ecgkit.datasets._quiet import FS
from ecgkit.evaluation._material import LENGTH, SCORED, Stretch

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


def _ms(milliseconds: float) -> int:
    return round(milliseconds * FS / 1000)


def marks(data: PhysioNet, record: str, annotator: str) -> tuple[np.ndarray, np.ndarray]:
    """A QT record's marks, as sample numbers at 360 Hz, and their symbols."""
    samples, symbols = data.marks(record, annotator)
    return np.round(samples * FS / 250).astype(int), symbols


def stretches_around(
    data: PhysioNet, record: str, places: np.ndarray, leads: tuple[int, ...] = (0, 1)
) -> list[Stretch]:
    """Stretches, quiet or not, whose scored parts cover ``places`` without overlapping."""
    filtered = _quiet.highpass(data.load("qtdb", record, fs=FS).signal.T)
    starts: list[int] = []
    for place in np.sort(places):
        start = int(place) - SCORED.start - FS
        is_new = not starts or start >= starts[-1] + SCORED.stop - SCORED.start
        if is_new and 0 <= start <= filtered.shape[1] - LENGTH:
            starts.append(start)
    patient = data.patients("qtdb")[record]
    return [
        Stretch(patient, record, lead, start, filtered[lead, start : start + LENGTH].copy())
        for start in starts
        for lead in leads
    ]


def scored(places: np.ndarray) -> np.ndarray:
    """Those of ``places`` that lie in a stretch's scored part."""
    return places[(places >= SCORED.start) & (places < SCORED.stop)]


def detect(signal: np.ndarray) -> np.ndarray:
    """R peaks by wfdb's XQRS detector."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(processing.xqrs_detect(signal, FS, verbose=False), int)


def match(labels: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, int]:
    """Each scored label's timing error in ms (NaN: none within 150 ms), and the false peaks."""
    errors, free = [], list(found)
    for label in labels:
        nearest = min(free, key=lambda peak: abs(peak - label), default=np.inf)
        hit = abs(nearest - label) <= _ms(150)
        if hit:
            free.remove(nearest)
        if SCORED.start <= label < SCORED.stop:
            errors.append((nearest - label) * 1000 / FS if hit else np.nan)
    return np.array(errors), len(scored(np.array(free)))


def marked_beats(samples: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """Beats x (P peak, QRS onset, QRS end, T peak), from wave marks. -1 where there is none."""
    beats = []
    for at in np.flatnonzero(np.isin(symbols, BEAT_SYMBOLS)):
        if 0 < at < len(symbols) - 1 and (symbols[at - 1], symbols[at + 1]) == ("(", ")"):
            delay = samples - samples[at]
            p = samples[(symbols == "p") & (delay < 0) & (delay > -_ms(400))]
            t = samples[(symbols == "t") & (delay > 0) & (delay < _ms(600))]
            beats.append(
                [p[-1] if len(p) else -1, samples[at - 1], samples[at + 1], t[0] if len(t) else -1]
            )
    return np.array(beats, int).reshape(-1, 4)


def beats_at(peaks: np.ndarray) -> np.ndarray:
    """Like :func:`marked_beats`, with the QRS taken as 60 ms either side of each R peak."""
    none = np.full(len(peaks), -1)
    return np.column_stack([none, peaks - _ms(60), peaks + _ms(60), none])


def waves(signal: np.ndarray, beats: np.ndarray) -> dict[str, np.ndarray]:
    """P, ST (60 ms after the QRS) and T above the level just before the QRS, and the QRS's span."""

    def level(places: np.ndarray, half_ms: float) -> np.ndarray:
        around = places[:, None] + np.arange(-_ms(half_ms), _ms(half_ms) + 1)
        return np.where(places >= 0, signal[around].mean(axis=1), np.nan)

    p, onset, end, t = beats.T
    baseline = level(onset - _ms(10), 10)
    return {
        "p": level(p, 4) - baseline,
        "qrs": np.array([np.ptp(signal[a : b + 1]) for a, b in zip(onset, end, strict=True)]),
        "st": level(end + _ms(60), 10) - baseline,
        "t": level(t, 4) - baseline,
    }


def heights(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Each beat's span within 100 ms of its peak, which holds a wide QRS too."""
    return np.ptp(signal[peaks[:, None] + np.arange(-_ms(100), _ms(100) + 1)], axis=1)


def st_shift(ends: np.ndarray, millivolts: float) -> np.ndarray:
    """A plateau over the ST segment of each beat whose QRS ends at one of ``ends``."""
    shift, plateau = np.zeros(LENGTH + FS), millivolts * tukey(_ms(240), 0.3)
    for end in ends:
        shift[end : end + len(plateau)] = plateau
    return _quiet.highpass(shift[:LENGTH])


def with_pause(clean: np.ndarray, peaks: np.ndarray) -> tuple[np.ndarray, slice]:
    """The signal with 3 s or more of beats taken out of its middle, and where they were."""
    gaps = (peaks[:-1] + 0.65 * np.diff(peaks)).astype(int)
    start = gaps[np.searchsorted(gaps, 7 * FS)]
    stop = gaps[np.searchsorted(gaps, start + 3 * FS)]
    paused = clean.copy()
    paused[start:stop] = np.linspace(clean[start], clean[stop], stop - start)
    return _quiet.highpass(paused), slice(start + _ms(100), stop - _ms(100))


def tallest_wave(signal: np.ndarray, span: slice) -> float:
    """The greatest height, as :func:`heights` measures it, within ``span``."""
    return float(heights(signal, np.arange(span.start + _ms(100), span.stop - _ms(100), 9)).max())


def aligned(signal: np.ndarray, peaks: np.ndarray, before_ms: float, after_ms: float) -> np.ndarray:
    """Beats x samples around each peak that has room."""
    peaks = peaks[(peaks >= _ms(before_ms)) & (peaks < len(signal) - _ms(after_ms))]
    return signal[peaks[:, None] + np.arange(-_ms(before_ms), _ms(after_ms))]


def p_wave(signal: np.ndarray, peaks: np.ndarray) -> float:
    """The span of the mean beat 250 to 80 ms before R. Only what is locked to the beat remains."""
    mean = aligned(signal, peaks, 250, -80).mean(axis=0)
    return float(np.ptp(np.convolve(mean, np.ones(7) / 7, "valid")))


def likeness(beats: np.ndarray) -> np.ndarray:
    """Each beat's correlation with the median beat."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num(np.corrcoef(np.median(beats, axis=0), beats)[0, 1:])


def rhythm_features(signal: np.ndarray) -> np.ndarray:
    """Rate, irregularity and beat shape, for a classifier. All NaN if there are too few beats."""
    band = filters.butterworth(signal, FS, low=1, high=30)
    band *= np.sign(np.quantile(band, [0.005, 0.995]).sum()) or 1
    peaks = np.asarray(neurokit2.ecg_findpeaks(band, FS)["ECG_R_Peaks"], int)
    beats = aligned(band, peaks, 280, 420)
    if len(beats) < 5:
        return np.full(47, np.nan)
    rr = np.diff(peaks) / FS
    change, usual = np.abs(np.diff(rr)) / np.median(rr), np.median(beats, axis=0)
    rhythm = [
        *np.quantile(rr, [0, 0.1, 0.5, 0.9, 1]),
        rr.std() / rr.mean(),
        *np.quantile(change, [0.25, 0.5, 0.75, 1]),
        np.mean(change > 0.08),
    ]
    shape = [
        *np.quantile(likeness(beats), [0, 0.25, 0.5]),
        np.median(likeness(beats[:, :75])),
        np.ptp(usual),
        np.ptp(usual[:75]),
        kurtosis(band),
        band.std(),
    ]
    return np.concatenate([rhythm, shape, usual[::9] / np.ptp(usual)])
