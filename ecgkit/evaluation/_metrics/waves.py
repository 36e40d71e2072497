"""Amplitudes and shapes of the P wave, QRS, ST segment and T wave, in mV at 360 Hz."""

import numpy as np

from ecgkit.datasets._labels import BEAT_SYMBOLS
from ecgkit.evaluation._metrics.r_peaks import amplitudes, ms


def annotated_fiducials(samples: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """The fiducial points of each annotated beat, as sample indices.

    The columns are P peak, QRS onset, QRS end and T peak. A wave that is not annotated is -1.
    """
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


def estimated_fiducials(peaks: np.ndarray) -> np.ndarray:
    """Like :func:`annotated_fiducials`, with a QRS of ±60 ms around R, and no P or T wave."""
    absent = np.full(len(peaks), -1)
    return np.column_stack([absent, peaks - ms(60), peaks + ms(60), absent])


def measure(signal: np.ndarray, fiducials: np.ndarray) -> dict[str, np.ndarray]:
    """The ``p``, ``qrs``, ``st`` and ``t`` amplitude of each beat.

    The QRS is measured peak to peak. The others are relative to the baseline just before the QRS,
    and ST is read 60 ms after the QRS ends.
    """

    def level(indices: np.ndarray, half_ms: float) -> np.ndarray:
        around = indices[:, None] + np.arange(-ms(half_ms), ms(half_ms) + 1)
        return np.where(indices >= 0, signal[around].mean(axis=1), np.nan)

    p, onset, end, t = fiducials.T
    baseline = level(onset - ms(10), 10)
    return {
        "p": level(p, 4) - baseline,
        "qrs": np.array([np.ptp(signal[a : b + 1]) for a, b in zip(onset, end, strict=True)]),
        "st": level(end + ms(60), 10) - baseline,
        "t": level(t, 4) - baseline,
    }


def largest_amplitude(signal: np.ndarray, span: slice) -> float:
    """The largest peak-to-peak amplitude of any 200 ms window within ``span``."""
    return float(amplitudes(signal, np.arange(span.start + ms(100), span.stop - ms(100), 9)).max())


def aligned_beats(
    signal: np.ndarray, peaks: np.ndarray, before_ms: float, after_ms: float
) -> np.ndarray:
    """A window around each peak, as beats x samples. Peaks too near an end are left out."""
    peaks = peaks[(peaks >= ms(before_ms)) & (peaks < len(signal) - ms(after_ms))]
    return signal[peaks[:, None] + np.arange(-ms(before_ms), ms(after_ms))]


def p_wave_amplitude(signal: np.ndarray, peaks: np.ndarray) -> float:
    """The peak-to-peak amplitude of the average beat, from 250 to 80 ms before the R peak.

    Averaging cancels all activity that is not time-locked to the QRS.
    """
    mean = aligned_beats(signal, peaks, 250, -80).mean(axis=0)
    return float(np.ptp(np.convolve(mean, np.ones(7) / 7, "valid")))


def template_correlation(beats: np.ndarray) -> np.ndarray:
    """Each beat's correlation with the median beat."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num(np.corrcoef(np.median(beats, axis=0), beats)[0, 1:])
