"""Training batches: a drawn heart plus drawn noise, as recorders really deliver them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.fft import dct, idct, next_fast_len

from ecgkit._denoise.features import prepare
from ecgkit._recipes.denoiser import arrests, ectopics, findings, hearts, noises
from ecgkit._recipes.denoiser.pool import Pool
from ecgkit.datasets._quiet import FS

HIGHPASS_HZ = 0.5
MARGIN = 256  # Drawn beyond each end of a window, so that the target has no edge effect.
EMPHASIS = 5.0  # The weight, in the loss, of a beat that differs from its neighbours.
_FAINTEST_NORM = 2.5  # A smaller finding weighs less, or its gradient would drown all others.


class Truth(IntEnum):
    """The channels of what the loss is given."""

    TARGET = 0
    WEIGHT = 1
    MARKS = 2  # 1 at each beat whose height is to be kept.
    PROBE = 3  # Its product with the errors of a pair of twins is the share of the finding lost.
    BEATLESS = 4  # 1 or 0; -1 where either answer will do.


@dataclass(frozen=True)
class Lesson:
    """What a stage of training dwells on."""

    twins: float  # The share of windows that come in pairs, alike but for a finding.
    keeping: dict[float, float]  # By SNR in dB, the cost of losing all of that finding.
    low_beats: float  # The share of other windows with ectopic beats that may be low.
    jolts: float = 0  # The share of noise that is footfalls.
    trains: float = 0  # A further share of findings that are P waves at their own rate.
    alternans: float = 0  # The same, of waves that alternate late in the beat.
    paced: float = 0  # The share of arrests through which a pacemaker goes on firing.
    rebound: float = 1  # The largest swing back after such a spike, in its heights.
    in_band: bool = False  # Whether the SNR in ``keeping`` counts only noise at 1-12 Hz.
    flutter: float = 0  # A further share of findings that are atrial flutter or fibrillation.
    arrests: float = 0  # A further share of windows without twins that hold an arrest.
    twitches: float = 0  # The share of noise that is muscle in bouts, through a narrow band.


def _filtered(signal: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return idct(dct(signal) * gain)


@dataclass(frozen=True)
class Examples:
    """Draws batches. ``recorded`` maps each kind of noise to channels x samples."""

    pool: Pool
    recorded: dict[str, np.ndarray]
    lesson: Lesson

    def batch(
        self, size: int, length: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Network inputs, and the :class:`Truth`. Twins are the rows 2i and 2i + 1.

        The weights undo the inputs' scaling: a weighted squared error is a share of ECG power.
        """
        pairs = int(size * self.lesson.twins / 2 + rng.random()) if length > 4 * FS else 0
        drawn = [self._windows(length, row < pairs, rng) for row in range(size - pairs)]
        noisy, truth = (np.concatenate(part) for part in zip(*drawn, strict=True))
        features, scale = prepare(noisy, FS, HIGHPASS_HZ)
        scale = np.maximum(scale, 1e-12)  # A window of pure noise may happen to be flat.
        truth[:, Truth.TARGET] /= scale
        truth[:, Truth.WEIGHT] *= scale**2
        truth[:, Truth.PROBE] *= scale
        return features, np.ascontiguousarray(truth.transpose(0, 2, 1))

    def _vary_rhythm(
        self, ecg: np.ndarray, truth: np.ndarray, rare: bool, rng: np.random.Generator
    ) -> np.ndarray | None:
        """Change ``ecg`` and its ``truth`` in place. Returns the noise that an arrest brought."""
        if len(peaks := hearts.beats(ecg)) < 4:
            return None
        draw, subtle = rng.random(), peaks[:0]
        if rare and (0.23 <= draw < 0.30 or _happens(self.lesson.arrests, rng)):
            rebound = self.lesson.rebound * _happens(self.lesson.paced, rng)
            rest, beatless = arrests.add(ecg, peaks, self.pool, rng, rebound)
            truth[Truth.BEATLESS] = np.nan_to_num(beatless, nan=-1)
            return rest
        if draw < 0.13:
            ectopics.premature(ecg, peaks, (0.6, 2.5), self.pool, rng)
        elif draw < 0.18:
            ectopics.pause(ecg, peaks, rng)
        elif draw < 0.23:
            ecg += findings.sustained_st_shift(ecg, peaks, rng)
        elif rare and draw < 0.37:
            subtle = ectopics.fused(ecg, peaks, self.pool, rng)
        elif rare and draw < 0.37 + self.lesson.low_beats:
            subtle = ectopics.premature(ecg, peaks, (0.15, 1.1), self.pool, rng)
        for place in subtle:
            truth[Truth.WEIGHT, max(place - 50, 0) : place + 60] = EMPHASIS
        truth[Truth.MARKS, subtle if len(subtle) else ectopics.unlike_the_rest(ecg)] = 1
        return None

    def _windows(
        self, length: int, twins: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The input and truth of one window; or of two, of which the second has a finding."""
        total = next_fast_len(max(length + 2 * MARGIN, 2048), real=True)
        hertz = noises.frequencies(total)
        ecg, truth = hearts.draw(self.pool, total, rng), np.zeros((len(Truth), total), np.float32)
        truth[Truth.WEIGHT] = 1
        arrest = self._vary_rhythm(ecg, truth, not twins, rng)
        raw = np.tile(ecg, (1 + twins, 1))
        if twins and len(peaks := hearts.beats(ecg)) >= 3:
            draw_one = findings.p_waves if _happens(self.lesson.trains, rng) else findings.draw
            if _happens(self.lesson.alternans, rng):
                draw_one = findings.alternans
            if _happens(self.lesson.flutter, rng):
                draw_one = findings.flutter
            raw[1] += draw_one(ecg, peaks, rng)
        ratio = (hertz / HIGHPASS_HZ) ** 4
        target = _filtered(raw, ratio / (1 + ratio))
        # An asystole has no size of its own to measure noise and errors by.
        spread = max(target[0].std(), np.float32(0.003 * np.abs(ecg).max() + 1e-9))
        target, own_wander = target / spread, (raw - target) / spread
        if rng.random() < 0.35:
            # The faint hiss of a good recorder is part of a clean record, and is to be left alone.
            target += rng.standard_normal(total, np.float32) * 10 ** (rng.uniform(-42, -29) / 20)

        snr_db = _noise_level(twins, rng)
        noise = np.zeros(total, np.float32)
        if not twins and rng.random() < 0.015:  # No heart at all.
            target[:], own_wander[:], truth[Truth.MARKS], truth[Truth.BEATLESS] = 0, 0, 0, 1
            arrest, snr_db = None, -6
        if arrest is not None:
            noise += arrest / spread
            snr_db += 8 * arrest.any()  # A real episode is noisy as it is.
        if np.isfinite(snr_db):
            draw = noises.jolts if _happens(self.lesson.jolts, rng) else noises.draw
            if _happens(self.lesson.twitches, rng):
                draw = noises.twitches
            added, level = draw(self.recorded, total, rng), snr_db
            if twins and self.lesson.in_band:
                level, snr_db = _levels_by_band(added, rng)
            noise += added * 10 ** (-level / 20)
        if rng.random() < 0.02:
            noise += noises.bumps(total, rng)
        if rng.random() < 0.03:
            noise += np.linspace(0, rng.normal(0, 20), total, dtype=np.float32)
        noisy = target + noise + own_wander * (rng.random() < 0.2)
        if rng.random() < 0.12:
            # A recording made at a low rate, and brought up to ours.
            band = 1 / (1 + np.exp(np.clip((hertz / rng.uniform(25, 130) - 1) * 50, -30, 30)))
            noisy, target = _filtered(noisy, band), _filtered(target, band)

        kept = slice((total - length) // 2, (total + length) // 2)
        noisy, truth = noisy[:, kept], np.tile(truth[:, kept], (1 + twins, 1, 1))
        truth[:, Truth.TARGET] = target[:, kept]
        if twins:
            finding = target[1, kept] - target[0, kept]
            norm, keeping = np.linalg.norm(finding) + 1e-6, self.lesson.keeping
            cost = np.interp(snr_db, [*keeping], [*keeping.values()]) * (norm > 0.1)
            probe = finding * (cost / (norm * max(norm, _FAINTEST_NORM)))
            truth[:, Truth.PROBE] = -probe, probe
        elif rng.random() < 0.08:
            _spoil_a_moment(noisy[0], truth[0], rng)
        return noisy.astype(np.float32, copy=False), truth


def _happens(chance: float, rng: np.random.Generator) -> bool:
    return chance > 0 and rng.random() < chance


def _noise_level(twins: bool, rng: np.random.Generator) -> float:
    """An SNR in dB; infinite for no noise."""
    if rng.random() < 0.08:
        return np.inf
    if twins:
        return rng.uniform(2, 23)
    return rng.uniform(-2, 14) if rng.random() < 0.82 else rng.uniform(-10, 26)


def _levels_by_band(noise: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """An SNR for this noise, and the same counting only 1-12 Hz, which is what hides a finding.

    Where a finding cannot be seen, asking for it only teaches the network to pass the noise.
    """
    power, hertz = dct(noise) ** 2, noises.frequencies(len(noise))
    share_db = 10 * np.log10(power[(hertz > 1) & (hertz < 12)].sum() / power.sum() + 1e-6)
    snr_db = max(rng.uniform(13.5, 30) + share_db, rng.uniform(2, 10))
    return snr_db, snr_db - share_db


def _spoil_a_moment(noisy: np.ndarray, truth: np.ndarray, rng: np.random.Generator) -> None:
    """A bridged gap, clipping or a large swing, whose surroundings must still come out right."""
    width = int(len(noisy) * np.exp(rng.uniform(-4.5, -0.9)))
    start = int(np.clip(rng.integers(-width, len(noisy)), 0, len(noisy) - width))
    stop = start + width
    if rng.random() < 0.6:
        sides = noisy[max(start - 100, 0) : start + 1], noisy[stop - 1 : stop + 100]
        noisy[start:stop] = np.linspace(np.median(sides[0]), np.median(sides[1]), width)
    else:
        stop = min(stop, start + FS)
        swing = np.sin(np.linspace(0, np.pi * rng.integers(1, 4), stop - start))
        noisy[start:stop] += rng.uniform(-30, 30) * np.clip(swing * rng.uniform(1, 3), -1, 1)
    spoiled = slice(max(start - 30, 0), stop + 30)
    truth[Truth.WEIGHT, spoiled] = truth[Truth.MARKS, spoiled] = 0
    truth[Truth.BEATLESS, spoiled] = -1
