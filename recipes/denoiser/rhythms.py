"""Changes the rhythm of a real ECG (leads x samples) in place: ectopic beats, pauses, pacing."""

import numpy as np
from scipy.signal import oaconvolve
from scipy.signal.windows import tukey

from ecgkit._utils.resample import stretch
from ecgkit.datasets._quiet import FS
from recipes.denoiser import hearts
from recipes.denoiser.pool import AFTER_R, BEFORE_R, Pool

SPIKE_WIDTHS = (0.0015, 0.009)
_R_AT = BEFORE_R / (BEFORE_R + AFTER_R)  # Where in a beat its R peak lies.


def _line(signal: np.ndarray) -> np.ndarray:
    """The straight line between each lead's two ends."""
    first, last = signal[:, :8].mean(axis=1), signal[:, -8:].mean(axis=1)
    return np.linspace(first, last, signal.shape[1], axis=1)


def erase(ecg: np.ndarray, start: int, stop: int) -> None:
    """Fade a segment into a straight line."""
    part = ecg[:, max(start, 0) : stop]
    part += tukey(part.shape[1], 24 / part.shape[1]) * (_line(part) - part)


def _add_beat(ecg: np.ndarray, beat: np.ndarray, peak: int) -> None:
    start = peak - int(_R_AT * beat.shape[1])
    part = ecg[:, max(start, 0) : start + beat.shape[1]]
    part += beat[:, max(-start, 0) :][:, : part.shape[1]]


def _simulated_beat(rng: np.random.Generator) -> np.ndarray:
    """A wide QRS with a T wave of the opposite sign."""
    time = np.arange(-BEFORE_R, AFTER_R) / FS
    waves = [
        (1, 0, rng.uniform(0.014, 0.04)),
        (rng.uniform(-0.7, 0.6), rng.uniform(0.025, 0.06), rng.uniform(0.01, 0.03)),
        (rng.uniform(-0.3, 0.3), -rng.uniform(0.02, 0.05), rng.uniform(0.008, 0.02)),
        (-rng.uniform(0.15, 0.7), rng.uniform(0.22, 0.3), rng.uniform(0.045, 0.07)),
        (-rng.uniform(0, 0.2), rng.uniform(0.12, 0.17), 0.05),
    ]
    return np.sum([a * np.exp(-0.5 * ((time - at) / sd) ** 2) for a, at, sd in waves], axis=0)


def _borrowed_beat(pool: Pool, leads: int, rng: np.random.Generator) -> np.ndarray:
    """Another patient's beat, widened and without its P wave.

    This adds variety: few patients have labelled ventricular beats, and low-amplitude ones are
    often notched or flat-topped.
    """
    ecg, _ = hearts.draw(pool, leads, 2048, rng)
    if not len(peaks := hearts.beats(ecg)):
        return _simulated_beat(rng)[None]
    peak, widening = rng.choice(peaks), rng.uniform(1.1, 1.9)
    before, after = int(BEFORE_R / widening), int(AFTER_R / widening)
    beat = stretch(ecg[:, peak - before : peak + after], BEFORE_R + AFTER_R)[:, 30:]
    return np.pad((beat - _line(beat)) * tukey(beat.shape[1], 0.15), ((0, 0), (30, 0)))


def ventricular_beat(
    pool: Pool, leads: int, rng: np.random.Generator, very_wide: float = 0.25
) -> np.ndarray:
    """A real, borrowed or simulated ventricular beat, of amplitude 1 in each of ``leads`` leads.

    ``very_wide`` is the probability that it is slowed by up to 2.3 times.
    """
    kind = rng.random()
    if kind < 0.5 and pool.ventricular_beats:
        beat = hearts.views(hearts.pick(pool.ventricular_beats, rng), leads, rng)
    elif kind < 0.8:
        beat = _borrowed_beat(pool, leads, rng)
    else:
        beat = np.array([_simulated_beat(rng) for _ in range(leads)])
    beat = np.vstack([beat, hearts.in_leads(beat[0], leads, rng)])[:leads]
    widening = rng.uniform(1.15, 2.3) if rng.random() < very_wide else rng.uniform(0.85, 1.15)
    beat = stretch(beat, int(beat.shape[1] * widening))
    beat = (beat - _line(beat)) * tukey(beat.shape[1], 0.1) * rng.choice([-1, 1], (leads, 1))
    return beat / (np.ptp(beat, axis=1, keepdims=True) + 1e-9)


def _pattern(peaks: np.ndarray, regular: float, rng: np.random.Generator) -> np.ndarray:
    """Bigeminy or trigeminy with the probability ``regular``; else a run, or scattered beats."""
    kind = rng.random()
    if kind < regular:
        return peaks[rng.integers(2) :: rng.integers(2, 4)]
    if kind < regular + 0.15:
        return peaks[rng.integers(len(peaks) - 2) :][: rng.integers(2, 6)]
    return rng.choice(peaks, min(rng.geometric(0.5), len(peaks) // 2), replace=False)


def _interval(peaks: np.ndarray) -> int:
    return int(min(np.median(np.diff(peaks)), FS))


def premature(
    ecg: np.ndarray,
    peaks: np.ndarray,
    sizes: tuple[float, float],
    pool: Pool,
    rng: np.random.Generator,
    regular: float = 0.15,
) -> tuple[np.ndarray, np.ndarray]:
    """Replace some beats by premature ones. Returns their positions, and the normal beats'.

    ``sizes`` is the range of their amplitude, relative to the normal QRS, and ``regular`` the
    probability of bigeminy or trigeminy.
    """
    interval, amplitude = _interval(peaks), hearts.qrs_amplitude(ecg, peaks)
    low, high = np.log(sizes)
    very_wide = 0.25 * (sizes[0] > 0.5)  # A low and very wide beat is just like motion.
    shapes = [
        ventricular_beat(pool, len(ecg), rng, very_wide)
        * np.exp(rng.uniform(low, high, amplitude.shape))
        for _ in range(1 if rng.random() < 0.75 else 2)
    ]
    chosen, early = _pattern(peaks, regular, rng), rng.uniform(0, 0.45) * interval
    before = 35 if rng.random() < 0.3 else int(0.33 * interval)  # The P wave may remain.
    for peak in chosen:
        erase(ecg, peak - before, peak + int(0.6 * interval))
    places = chosen - (early + rng.uniform(0, 10, len(chosen))).astype(int)
    for place in places:
        beat = shapes[rng.integers(len(shapes))] * amplitude * rng.uniform(0.85, 1.15)
        _add_beat(ecg, beat, place)
    return places, np.setdiff1d(peaks, chosen)


def fused(ecg: np.ndarray, peaks: np.ndarray, pool: Pool, rng: np.random.Generator) -> np.ndarray:
    """Make some beats fusion beats, or only rescale their QRS. Returns their positions."""
    chosen = rng.choice(peaks, min(rng.geometric(0.45), len(peaks) // 2), replace=False)
    if rng.random() < 0.3:
        for peak in chosen:
            qrs = ecg[:, peak - 32 : peak + 32]
            qrs += tukey(64, 0.3) * (qrs - _line(qrs)) * rng.uniform(-0.55, 0.6, (len(ecg), 1))
        return chosen
    amplitude = hearts.qrs_amplitude(ecg, peaks) * rng.uniform(0.3, 1.1, (len(ecg), 1))
    beat, early = ventricular_beat(pool, len(ecg), rng, 0) * amplitude, rng.integers(-5, 28)
    for peak in chosen:
        _add_beat(ecg, beat * rng.uniform(0.7, 1.1), peak - early)
    return chosen


def pause(ecg: np.ndarray, peaks: np.ndarray, rng: np.random.Generator) -> None:
    """Take out up to 3.5 s of beats. The first one's P wave may stay."""
    interval, first = _interval(peaks), rng.choice(peaks)
    reach = min(interval * (rng.geometric(0.35) - 0.5), 2.5 * FS)
    last = peaks[peaks <= first + reach][-1]
    erase(ecg, first - rng.choice([int(0.33 * interval), 35]), last + int(0.6 * interval))


def pacing_spikes(
    places: np.ndarray, shape: tuple[int, ...], width: float, rng: np.random.Generator
) -> np.ndarray:
    """Spikes of amplitude about 1 and SD ``width`` s, with an overshoot, as recorders show them."""
    time = np.arange(-12, FS // 2) / FS
    spike = np.exp(-0.5 * (time / width) ** 2)
    recovery = np.clip(time / 0.015, 0, 1) * np.exp(-time / rng.uniform(0.015, 0.12))
    overshoot = rng.uniform(0, rng.choice([0.3, 1, 5]))
    pulses = np.zeros(shape[1])
    pulses[places] = rng.normal(1, rng.uniform(0.02, 0.3), len(places))
    train = oaconvolve(pulses, (spike - overshoot * recovery) / max(0.6 * overshoot, 1))
    gains = rng.choice([-1, 1], (shape[0], 1)) * rng.lognormal(0, 0.4, (shape[0], 1))
    return gains * train[12 : 12 + shape[1]]


def ventricular_rhythm(
    ecg: np.ndarray, peaks: np.ndarray, seconds: float, pool: Pool, rng: np.random.Generator
) -> np.ndarray:
    """Replace all beats by wide ones, ``seconds`` apart, and return their positions."""
    beat = ventricular_beat(pool, len(ecg), rng) * hearts.qrs_amplitude(ecg, peaks)
    places = np.arange(rng.uniform(0, seconds * FS), ecg.shape[1], seconds * FS).astype(int)
    ecg *= 0
    for place in places:
        _add_beat(ecg, beat * rng.normal(1, 0.04), place)
    return places


def paced(ecg: np.ndarray, peaks: np.ndarray, pool: Pool, rng: np.random.Generator) -> None:
    """Replace all beats by a ventricular or dual-chamber pacemaker's."""
    amplitude = hearts.qrs_amplitude(ecg, peaks)
    places = ventricular_rhythm(ecg, peaks, rng.uniform(0.55, 1.1), pool, rng)
    delays = [rng.integers(15, 40), *[rng.integers(70, 100)] * (rng.random() < 0.35)]
    width = rng.uniform(*SPIKE_WIDTHS)
    for delay in delays:
        spikes = pacing_spikes(places[places >= delay] - delay, ecg.shape, width, rng)
        ecg += spikes * amplitude * np.exp(rng.uniform(-2.3, 1.6))


def atypical_beats(ecg: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """For each lead and beat, whether its QRS differs from the lead's median one."""
    complexes = ecg[:, peaks[:, None] + np.arange(-36, 37)]
    complexes = complexes - complexes.mean(axis=2, keepdims=True)
    usual = np.median(complexes, axis=1)
    shifted = usual[:, (np.arange(73)[:, None] + np.arange(-10, 11)) % 73]
    power = (usual**2).sum(axis=1, keepdims=True)
    distance = (complexes**2).sum(axis=2) + power - 2 * (complexes @ shifted).max(axis=2)
    return distance > 0.25 * power
