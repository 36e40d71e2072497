"""Training batches: augmented ECG plus noise and recorder faults."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.fft import dct, idct, next_fast_len

from ecgkit._denoise.features import prepare
from ecgkit._recipes.denoiser import cardiac_arrest, ectopics, findings, noises, targets
from ecgkit._recipes.denoiser.pool import Pool
from ecgkit.datasets._quiet import FS

HIGHPASS_HZ = 0.5
MARGIN = 256  # Extra samples at each end of a window, so that the target has no filter edge effect.
ECTOPIC_WEIGHT = 5.0  # The loss weight of a beat that differs subtly from its neighbours.
# A finding with a smaller norm is down-weighted, or its gradient would dominate.
_FAINTEST_NORM = 2.5


class Truth(IntEnum):
    """The channels of the loss's ``y_true``."""

    TARGET = 0
    WEIGHT = 1
    MARKS = 2  # 1 at each beat whose amplitude error is penalised.
    # Its dot product with a pair's errors is the weighted fraction of the finding that was lost.
    PROBE = 3
    BEATLESS = 4  # The "no heartbeat" label: 1 or 0, or -1 where either answer is acceptable.


@dataclass(frozen=True)
class ExampleSettings:
    """The mix of examples in one stage of training."""

    paired: float  # The fraction of windows that come in pairs, which differ only by a finding.
    finding_cost: dict[float, float]  # The loss for removing all of that finding, by SNR in dB.
    low_beats: float  # The fraction of unpaired windows that get low-amplitude ectopic beats.
    footfalls: float = 0  # The probability that the noise is motion artefact from footfalls.
    p_waves: float = 0  # The extra probability that a finding is dissociated P waves.
    alternans: float = 0  # The extra probability that it is ST, T or U wave alternans.
    paced: float = 0  # The fraction of cardiac arrests in which a pacemaker keeps firing.
    rebound: float = 1  # The largest overshoot after such a pacing spike, in spike amplitudes.
    in_band: bool = False  # Whether the SNR in ``finding_cost`` counts only noise at 1-12 Hz.
    flutter: float = 0  # The extra probability that a finding is atrial flutter or fibrillation.
    arrest: float = 0  # The extra probability that an unpaired window has a cardiac arrest.
    emg_bursts: float = 0  # The probability that the noise is band-limited EMG bursts.


def _filtered(signal: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return idct(dct(signal) * gain)


@dataclass(frozen=True)
class Examples:
    """Generates batches. ``recorded`` maps each kind of recorded noise to channels x samples."""

    pool: Pool
    recorded: dict[str, np.ndarray]
    settings: ExampleSettings

    def batch(
        self, size: int, length: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Network inputs, and their :class:`Truth`. A pair takes rows 2i and 2i + 1.

        The weights undo the inputs' normalisation, so that a weighted squared error is a fraction
        of the ECG's power.
        """
        pairs = int(size * self.settings.paired / 2 + rng.random()) if length > 4 * FS else 0
        simulated = [self._windows(length, row < pairs, rng) for row in range(size - pairs)]
        noisy, truth = (np.concatenate(part) for part in zip(*simulated, strict=True))
        features, scale = prepare(noisy, FS, HIGHPASS_HZ)
        scale = np.maximum(scale, 1e-12)  # A window of pure noise may happen to be flat.
        truth[:, Truth.TARGET] /= scale
        truth[:, Truth.WEIGHT] *= scale**2
        truth[:, Truth.PROBE] *= scale
        return features, np.ascontiguousarray(truth.transpose(0, 2, 1))

    def _vary_rhythm(
        self, ecg: np.ndarray, truth: np.ndarray, rare: bool, rng: np.random.Generator
    ) -> np.ndarray | None:
        """Change ``ecg`` and its ``truth`` in place. Returns a real arrest's noise, if any."""
        if len(peaks := targets.beats(ecg)) < 4:
            return None
        draw, subtle = rng.random(), peaks[:0]
        if rare and (0.23 <= draw < 0.30 or _happens(self.settings.arrest, rng)):
            rebound = self.settings.rebound * _happens(self.settings.paced, rng)
            rest, beatless = cardiac_arrest.add(ecg, peaks, self.pool, rng, rebound)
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
        elif rare and draw < 0.37 + self.settings.low_beats:
            subtle = ectopics.premature(ecg, peaks, (0.15, 1.1), self.pool, rng)
        for place in subtle:
            truth[Truth.WEIGHT, max(place - 50, 0) : place + 60] = ECTOPIC_WEIGHT
        truth[Truth.MARKS, subtle if len(subtle) else ectopics.atypical_beats(ecg)] = 1
        return None

    def _windows(
        self, length: int, paired: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The input and truth of one window, or of a pair whose second window has a finding."""
        total = next_fast_len(max(length + 2 * MARGIN, 2048), real=True)
        hertz = noises.frequencies(total)
        ecg, truth = targets.draw(self.pool, total, rng), np.zeros((len(Truth), total), np.float32)
        truth[Truth.WEIGHT] = 1
        arrest = self._vary_rhythm(ecg, truth, not paired, rng)
        raw = np.tile(ecg, (1 + paired, 1))
        if paired and len(peaks := targets.beats(ecg)) >= 3:
            draw_one = findings.p_waves if _happens(self.settings.p_waves, rng) else findings.draw
            if _happens(self.settings.alternans, rng):
                draw_one = findings.alternans
            if _happens(self.settings.flutter, rng):
                draw_one = findings.flutter
            raw[1] += draw_one(ecg, peaks, rng)
        ratio = (hertz / HIGHPASS_HZ) ** 4
        target = _filtered(raw, ratio / (1 + ratio))
        # Asystole has no amplitude of its own by which to scale noise and errors.
        spread = max(target[0].std(), np.float32(0.003 * np.abs(ecg).max() + 1e-9))
        target, own_wander = target / spread, (raw - target) / spread
        if rng.random() < 0.35:
            # A good recorder's faint white noise counts as part of a clean record, and is kept.
            target += rng.standard_normal(total, np.float32) * 10 ** (rng.uniform(-42, -29) / 20)

        snr_db = _noise_level(paired, rng)
        noise = np.zeros(total, np.float32)
        if not paired and rng.random() < 0.015:  # No heart at all.
            target[:], own_wander[:], truth[Truth.MARKS], truth[Truth.BEATLESS] = 0, 0, 0, 1
            arrest, snr_db = None, -6
        if arrest is not None:
            noise += arrest / spread
            snr_db += 8 * arrest.any()  # A real episode already contains noise.
        if np.isfinite(snr_db):
            draw = noises.footfalls if _happens(self.settings.footfalls, rng) else noises.draw
            if _happens(self.settings.emg_bursts, rng):
                draw = noises.emg_bursts
            added, level = draw(self.recorded, total, rng), snr_db
            if paired and self.settings.in_band:
                level, snr_db = _levels_by_band(added, rng)
            noise += added * 10 ** (-level / 20)
        if rng.random() < 0.02:
            noise += noises.bumps(total, rng)
        if rng.random() < 0.03:
            noise += np.linspace(0, rng.normal(0, 20), total, dtype=np.float32)
        noisy = target + noise + own_wander * (rng.random() < 0.2)
        if rng.random() < 0.12:
            # Imitate a recording made at a low sampling rate and then upsampled.
            band = 1 / (1 + np.exp(np.clip((hertz / rng.uniform(25, 130) - 1) * 50, -30, 30)))
            noisy, target = _filtered(noisy, band), _filtered(target, band)

        kept = slice((total - length) // 2, (total + length) // 2)
        noisy, truth = noisy[:, kept], np.tile(truth[:, kept], (1 + paired, 1, 1))
        truth[:, Truth.TARGET] = target[:, kept]
        if paired:
            finding = target[1, kept] - target[0, kept]
            norm, finding_cost = np.linalg.norm(finding) + 1e-6, self.settings.finding_cost
            cost = np.interp(snr_db, [*finding_cost], [*finding_cost.values()]) * (norm > 0.1)
            probe = finding * (cost / (norm * max(norm, _FAINTEST_NORM)))
            truth[:, Truth.PROBE] = -probe, probe
        elif rng.random() < 0.08:
            _add_dropout_or_transient(noisy[0], truth[0], rng)
        return noisy.astype(np.float32, copy=False), truth


def _happens(probability: float, rng: np.random.Generator) -> bool:
    return probability > 0 and rng.random() < probability


def _noise_level(paired: bool, rng: np.random.Generator) -> float:
    """An SNR in dB; infinite for no noise."""
    if rng.random() < 0.08:
        return np.inf
    if paired:
        return rng.uniform(2, 23)
    return rng.uniform(-2, 14) if rng.random() < 0.82 else rng.uniform(-10, 26)


def _levels_by_band(noise: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """A random SNR for this noise, and the same SNR counting only 1-12 Hz.

    Noise in that band is what hides a finding. Penalising the loss of a hidden finding would only
    teach the network to let noise through.
    """
    power, hertz = dct(noise) ** 2, noises.frequencies(len(noise))
    in_band_db = 10 * np.log10(power[(hertz > 1) & (hertz < 12)].sum() / power.sum() + 1e-6)
    snr_db = max(rng.uniform(13.5, 30) + in_band_db, rng.uniform(2, 10))
    return snr_db, snr_db - in_band_db


def _add_dropout_or_transient(
    noisy: np.ndarray, truth: np.ndarray, rng: np.random.Generator
) -> None:
    """Add a bridged gap or a large transient, and score only the samples around it."""
    width = int(len(noisy) * np.exp(rng.uniform(-4.5, -0.9)))
    start = int(np.clip(rng.integers(-width, len(noisy)), 0, len(noisy) - width))
    stop = start + width
    if rng.random() < 0.6:
        sides = noisy[max(start - 100, 0) : start + 1], noisy[stop - 1 : stop + 100]
        noisy[start:stop] = np.linspace(np.median(sides[0]), np.median(sides[1]), width)
    else:
        stop = min(stop, start + FS)
        transient = np.sin(np.linspace(0, np.pi * rng.integers(1, 4), stop - start))
        noisy[start:stop] += rng.uniform(-30, 30) * np.clip(transient * rng.uniform(1, 3), -1, 1)
    corrupted = slice(max(start - 30, 0), stop + 30)
    truth[Truth.WEIGHT, corrupted] = truth[Truth.MARKS, corrupted] = 0
    truth[Truth.BEATLESS, corrupted] = -1
