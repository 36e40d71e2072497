"""Training batches: real and altered hearts, seen by one or more leads, plus noise and faults."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.fft import dct, idct, next_fast_len

from ecgkit._denoise.features import prepare
from ecgkit.datasets._quiet import FS
from recipes.denoiser import cardiac_arrest, findings, hearts, noises, rhythms
from recipes.denoiser.pool import Pool

HIGHPASS_HZ = 0.5
MARGIN = 256  # Extra samples at each end of a window, so that the target has no filter edge effect.
ECTOPIC_WEIGHT = 5.0  # The loss weight of a beat that differs subtly from its neighbours.
QUIET_DB = 18  # From this SNR up, nothing shows that an isolated wave is noise.
# A finding with a smaller norm is down-weighted, or its gradient would dominate.
_FAINTEST_NORM = 2.5
_Value = TypeVar("_Value")


class Truth(IntEnum):
    """The channels of the loss's ``y_true``."""

    TARGET = 0
    WEIGHT = 1
    MARKS = 2  # 1 at each beat whose amplitude error is penalised.
    PROBE = 3  # Its dot product with a pair's errors is the fraction of the finding that was lost.
    COST = 4  # The loss for losing all of that finding; the same in every sample.
    BEATLESS = 5  # The "no heartbeat" label: 1 or 0, or -1 where either answer is acceptable.


@dataclass(frozen=True)
class Mix:
    """How often each kind of example occurs, and what losing a finding costs."""

    # The probability of each number of leads.
    leads: tuple[tuple[int, float], ...] = ((1, 0.63), (2, 0.29), (3, 0.04), (4, 0.02), (8, 0.02))
    strangers: float = 0.15  # That an example's leads are cleaned together with another person's.
    paired: float = 0.31  # The fraction of windows in pairs that differ only by a finding.
    # The loss for removing all of a finding, by the SNR at 1-12 Hz, in dB. Noise in that band hides
    # a finding, and penalising the loss of a hidden one would only let noise through.
    finding_cost: tuple[tuple[float, float], ...] = ((8, 0), (13, 3), (16, 8.5))
    helped_cost: float = 0.6  # The factor on it, if only another lead shows the finding clearly.
    # The probability of each change to an unpaired heart.
    changes: tuple[tuple[str, float], ...] = (
        ("premature beats", 0.12),
        ("low premature beats", 0.14),
        ("giant premature beats", 0.06),
        ("fusion beats", 0.06),
        ("pause", 0.05),
        ("ST shift", 0.04),
        ("cardiac arrest", 0.11),
        ("pacing", 0.025),
        ("complete block", 0.05),
        ("regular waves", 0.07),
        ("giant waves", 0.035),
    )
    # The probability of little or no noise: for an ordinary heart, for an abnormal one, and for
    # giant waves, which in heavy noise cannot be told from motion.
    quiet: tuple[float, float, float] = (0.11, 0.36, 0.8)
    uneven: float = 0.45  # That some of the leads are very noisy, and the others clean.


class _Heart(NamedTuple):
    ecg: np.ndarray  # Leads x samples.
    truth: np.ndarray  # Leads x channels x samples.
    own_noise: np.ndarray | None  # What came with a real episode of cardiac arrest.
    quiet: float  # The probability that it gets little or no noise.


def _filtered(signal: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return idct(dct(signal) * gain)


def _choice(
    options: tuple[tuple[_Value, float], ...], rng: np.random.Generator, otherwise: _Value
) -> _Value:
    """One of the (value, probability) options. Their probabilities need not add up to 1."""
    index = np.searchsorted(np.cumsum([probability for _, probability in options]), rng.random())
    return options[index][0] if index < len(options) else otherwise


@dataclass(frozen=True)
class Examples:
    """Generates batches. ``recorded`` maps each kind of recorded noise to channels x samples."""

    pool: Pool
    recorded: dict[str, np.ndarray]
    mix: Mix = Mix()

    def batch(
        self, size: int, length: int, rng: np.random.Generator
    ) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        """The network's two inputs, and their :class:`Truth`, with a row for each lead.

        The second input numbers the rows' recordings. A lead with and without a finding takes rows
        2i and 2i + 1. The weights undo the inputs' normalisation, so that a weighted squared error
        is a fraction of the ECG's power.
        """
        paired_rows = 2 * int(size * self.mix.paired / 2 + rng.random()) * (length > 4 * FS)
        inputs, truths, recordings = [], [], [0]
        while (done := len(recordings) - 1) < size:
            paired = done < paired_rows
            room = (paired_rows - done) // 2 if paired else size - done
            leads = min(_choice(self.mix.leads, rng, 1), room)
            noisy, truth = self._example(leads, length, paired, rng)
            joins = done > paired_rows and rng.random() < self.mix.strangers
            number = recordings[-1] + (not joins)
            recordings += (number + np.arange(len(noisy)) % (1 + paired)).tolist()
            inputs.append(noisy)
            truths.append(truth)
        features, scale = prepare(np.concatenate(inputs), FS, HIGHPASS_HZ)
        scale, truth = np.maximum(scale, 1e-12), np.concatenate(truths)  # Pure noise may be flat.
        truth[:, Truth.TARGET] /= scale
        truth[:, Truth.WEIGHT] *= scale**2
        truth[:, Truth.PROBE] *= scale
        numbers = np.array(recordings[1:], np.float32)
        return (features, numbers), np.ascontiguousarray(truth.transpose(0, 2, 1))

    def _heart(self, leads: int, length: int, paired: bool, rng: np.random.Generator) -> _Heart:
        ecg, group = hearts.draw(self.pool, leads, length, rng)
        truth = np.zeros((len(ecg), len(Truth), length), np.float32)
        truth[:, Truth.WEIGHT], quiet = 1, self.mix.quiet[group in hearts.ABNORMAL]
        if len(peaks := hearts.beats(ecg)) < 4:
            return _Heart(ecg, truth, None, quiet)
        change, subtle, waves = _choice(self.mix.changes, rng, ""), peaks[:0], None
        if change == "cardiac arrest" and not paired:
            noise, truth[:, Truth.BEATLESS] = cardiac_arrest.add(ecg, peaks, self.pool, rng)
            return _Heart(ecg, truth, noise, self.mix.quiet[1])
        if change == "premature beats":
            rhythms.premature(ecg, peaks, (0.6, 2.5), self.pool, rng)
        elif change == "low premature beats" and not paired:
            subtle, _ = rhythms.premature(ecg, peaks, (0.15, 1.1), self.pool, rng)
        elif change == "giant premature beats" and not paired:
            # Beside them, it is the normal beats that look like noise.
            _, subtle = rhythms.premature(ecg, peaks, (2, 8), self.pool, rng, regular=0.7)
        elif change == "complete block":
            _complete_block(ecg, peaks, self.pool, rng)
            quiet = self.mix.quiet[1]
        elif change == "fusion beats" and not paired:
            subtle = rhythms.fused(ecg, peaks, self.pool, rng)
        elif change == "pause":
            rhythms.pause(ecg, peaks, rng)
        elif change == "pacing":
            rhythms.paced(ecg, peaks, self.pool, rng)
        elif change == "ST shift":
            waves = findings.sustained_st_shift(length, peaks, rng)
        elif change == "regular waves" and not paired:
            waves = findings.regular_waves(length, rng) * np.exp(rng.uniform(-3, 0))
            quiet = self.mix.quiet[1]
        elif change == "giant waves" and not paired:
            waves, quiet = findings.giant_waves(length, peaks, rng), self.mix.quiet[2]
        if waves is not None:
            ecg += hearts.in_leads(waves, len(ecg), rng) * hearts.qrs_amplitude(ecg, peaks)
        for place in subtle:
            truth[:, Truth.WEIGHT, max(place - 50, 0) : place + 60] = ECTOPIC_WEIGHT
        truth[:, Truth.MARKS, subtle] = 1
        if not len(subtle) and len(peaks := hearts.beats(ecg)) >= 4:
            truth[:, Truth.MARKS, peaks] = rhythms.atypical_beats(ecg, peaks)
        return _Heart(ecg, truth, None, quiet)

    def _noise(
        self, heart: _Heart, paired: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Noise for an ECG of unit variance, and each lead's SNR at 1-12 Hz in dB."""
        leads, length = heart.ecg.shape
        noise = noises.draw(self.recorded, leads, length, rng)
        power, hertz = dct(noise) ** 2, noises.frequencies(length)
        in_band = power[:, (hertz > 1) & (hertz < 12)].sum(axis=1) / (power.sum(axis=1) + 1e-12)
        in_band_db = 10 * np.log10(in_band + 1e-6)

        def level(lead: int) -> float:
            if rng.random() < (self.mix.quiet[0] if paired else heart.quiet):
                return rng.uniform(14, 36) if rng.random() < 0.5 else 100
            if paired:
                return max(rng.uniform(13, 25) + in_band_db[lead], rng.uniform(2, 10))
            return rng.uniform(-2, 14) if rng.random() < 0.9 else rng.uniform(-10, 20)

        snr = np.full(leads, level(0)) + rng.normal(0, 2, leads)
        if leads > 1 and rng.random() < self.mix.uneven:
            is_bad = rng.permutation(leads) < rng.integers(1, leads)
            snr = np.where(is_bad, rng.uniform(-5, 7, leads), rng.uniform(16, 34, leads))
        elif leads > 1 and rng.random() < 0.5:
            snr = np.array([*map(level, range(leads))])
        if heart.own_noise is not None and heart.own_noise.any():
            snr += 8  # A real episode already contains noise.
        noise *= (10 ** (-snr[:, None] / 20)).astype(np.float32)
        for lead, db in zip(noise, snr, strict=True):
            if db < QUIET_DB and rng.random() < 0.04:
                lead += noises.bumps(length, rng)
            if rng.random() < 0.03:
                lead += np.linspace(0, rng.normal(0, 20), length, dtype=np.float32)
        return noise, snr - in_band_db

    def _costs(self, shows: np.ndarray, in_band_snr: np.ndarray) -> np.ndarray:
        """Each lead's penalty for losing the finding or, if it has none, for gaining it."""
        snrs, costs = np.transpose(self.mix.finding_cost)
        own = np.interp(in_band_snr, snrs, costs)
        helped = np.maximum(own, self.mix.helped_cost * own[shows].max())
        return np.where(shows, helped, self.mix.helped_cost * own[shows].max())

    def _example(
        self, leads: int, length: int, paired: bool, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The noisy input and the truth of up to ``leads`` leads, each twice if ``paired``."""
        total = next_fast_len(max(length + 2 * MARGIN, 2048), real=True)
        hertz, kept = noises.frequencies(total), slice((total - length) // 2, (total + length) // 2)
        heart = self._heart(leads, total, paired, rng)
        leads, ratio = len(heart.ecg), (hertz / HIGHPASS_HZ) ** 4
        raw = np.array([heart.ecg, np.zeros_like(heart.ecg)][: 1 + paired])
        if paired and len(peaks := hearts.beats(heart.ecg)) >= 3:
            raw[1] = findings.draw(heart.ecg, peaks, rng)
        parts = _filtered(raw, ratio / (1 + ratio))
        # Asystole has no amplitude of its own by which to scale noise and errors.
        spread = np.maximum(parts[0].std(axis=1), 0.003 * np.abs(heart.ecg).max(axis=1) + 1e-9)
        parts, own_wander = parts / spread[:, None], (raw - parts) / spread[:, None]
        if rng.random() < 0.35:
            # A good recorder's faint white noise counts as part of a clean record, and is kept.
            faint = 10 ** (rng.uniform(-42, -29) / 20)
            parts[0] += rng.standard_normal((leads, total), np.float32) * faint
        noise, in_band_snr = self._noise(heart, paired, rng)
        if heart.own_noise is not None:
            noise += heart.own_noise / spread[:, None]
        if rng.random() < 0.2:
            noise += own_wander[0]
        truth = heart.truth[..., kept]
        if not paired and (is_off := rng.random(leads) < 0.015).any():  # The electrode is off.
            parts[0, is_off], truth[is_off, Truth.MARKS], truth[is_off, Truth.BEATLESS] = 0, 0, 1
            noise[is_off] = 2 * noises.draw(self.recorded, is_off.sum(), total, rng)
        if rng.random() < 0.12:
            # Imitate a recording made at a low sampling rate and then upsampled.
            band = 1 / (1 + np.exp(np.clip((hertz / rng.uniform(25, 130) - 1) * 50, -30, 30)))
            noise, parts = _filtered(noise, band), _filtered(parts, band)

        truth[:, Truth.TARGET] = parts[0, :, kept]
        noisy = (parts[0] + noise)[:, kept].astype(np.float32)
        if paired:
            return self._pairs(noisy, truth, parts[1, :, kept], in_band_snr, rng)
        for lead in np.flatnonzero(rng.random(leads) < 0.08):
            _add_dropout_or_transient(noisy[lead], truth[lead], rng)
        return noisy, truth

    def _pairs(
        self,
        noisy: np.ndarray,
        truth: np.ndarray,
        finding: np.ndarray,
        in_band_snr: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Repeat each lead, and add the finding to the second copy of all or some of them."""
        shows = rng.permutation(len(noisy)) < (len(noisy) if rng.random() < 0.7 else 1)
        norm = np.linalg.norm(finding, axis=1, keepdims=True) + 1e-6
        weight = np.minimum(norm / _FAINTEST_NORM, 1) * (norm > 0.1)
        truth[:, Truth.COST] = self._costs(shows, in_band_snr)[:, None] * weight
        truth[:, Truth.PROBE] = -finding / norm**2 * (norm > 0.1)
        noisy, truth = noisy.repeat(2, axis=0), truth.repeat(2, axis=0)
        noisy[1::2] += finding * shows[:, None]
        truth[1::2, Truth.TARGET] += finding * shows[:, None]
        truth[1::2, Truth.PROBE] *= -1
        return noisy, truth


def _complete_block(
    ecg: np.ndarray, peaks: np.ndarray, pool: Pool, rng: np.random.Generator
) -> None:
    """Replace the rhythm by a paced one or a wide escape rhythm, with P waves at their own rate."""
    size = hearts.qrs_amplitude(ecg, peaks) * np.exp(rng.uniform(np.log(0.04), np.log(0.35)))
    if rng.random() < 0.5:
        rhythms.paced(ecg, peaks, pool, rng)
    else:
        rhythms.ventricular_rhythm(ecg, peaks, rng.uniform(0.9, 2.2), pool, rng)
    ecg += size * hearts.in_leads(findings.wave_train(ecg.shape[1], rng), len(ecg), rng)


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
