"""The waves and intervals of one lead at 360 Hz, in mV."""

import numpy as np
from scipy.signal.windows import tukey

from ecgkit.datasets import _quiet
from ecgkit.datasets._labels import BEAT_SYMBOLS
from ecgkit.datasets._quiet import FS
from ecgkit.evaluation._beats import heights, ms
from ecgkit.evaluation._material import LENGTH


def marked_beats(samples: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """Beats x (P peak, QRS onset, QRS end, T peak), from wave marks. -1 where there is none."""
    beats = []
    for at in np.flatnonzero(np.isin(symbols, BEAT_SYMBOLS)):
        if 0 < at < len(symbols) - 1 and (symbols[at - 1], symbols[at + 1]) == ("(", ")"):
            delay = samples - samples[at]
            p = samples[(symbols == "p") & (delay < 0) & (delay > -ms(400))]
            t = samples[(symbols == "t") & (delay > 0) & (delay < ms(600))]
            beats.append(
                [p[-1] if len(p) else -1, samples[at - 1], samples[at + 1], t[0] if len(t) else -1]
            )
    return np.array(beats, int).reshape(-1, 4)


def beats_at(peaks: np.ndarray) -> np.ndarray:
    """Like :func:`marked_beats`, with the QRS taken as 60 ms either side of each R peak."""
    none = np.full(len(peaks), -1)
    return np.column_stack([none, peaks - ms(60), peaks + ms(60), none])


def waves(signal: np.ndarray, beats: np.ndarray) -> dict[str, np.ndarray]:
    """P, ST (60 ms after the QRS) and T above the level just before the QRS, and the QRS's span."""

    def level(places: np.ndarray, half_ms: float) -> np.ndarray:
        around = places[:, None] + np.arange(-ms(half_ms), ms(half_ms) + 1)
        return np.where(places >= 0, signal[around].mean(axis=1), np.nan)

    p, onset, end, t = beats.T
    baseline = level(onset - ms(10), 10)
    return {
        "p": level(p, 4) - baseline,
        "qrs": np.array([np.ptp(signal[a : b + 1]) for a, b in zip(onset, end, strict=True)]),
        "st": level(end + ms(60), 10) - baseline,
        "t": level(t, 4) - baseline,
    }


def st_shift(ends: np.ndarray, millivolts: float) -> np.ndarray:
    """A plateau over the ST segment of each beat whose QRS ends at one of ``ends``."""
    shift, plateau = np.zeros(LENGTH + FS), millivolts * tukey(ms(240), 0.3)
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
    return _quiet.highpass(paused), slice(start + ms(100), stop - ms(100))


def tallest_wave(signal: np.ndarray, span: slice) -> float:
    """The greatest height, as :func:`heights` measures it, within ``span``."""
    return float(heights(signal, np.arange(span.start + ms(100), span.stop - ms(100), 9)).max())


def aligned(signal: np.ndarray, peaks: np.ndarray, before_ms: float, after_ms: float) -> np.ndarray:
    """Beats x samples around each peak that has room."""
    peaks = peaks[(peaks >= ms(before_ms)) & (peaks < len(signal) - ms(after_ms))]
    return signal[peaks[:, None] + np.arange(-ms(before_ms), ms(after_ms))]


def p_wave(signal: np.ndarray, peaks: np.ndarray) -> float:
    """The span of the mean beat 250 to 80 ms before R. Only what is locked to the beat remains."""
    mean = aligned(signal, peaks, 250, -80).mean(axis=0)
    return float(np.ptp(np.convolve(mean, np.ones(7) / 7, "valid")))


def likeness(beats: np.ndarray) -> np.ndarray:
    """Each beat's correlation with the median beat."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num(np.corrcoef(np.median(beats, axis=0), beats)[0, 1:])
