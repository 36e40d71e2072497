"""Training batches: a drawn heart plus drawn noise, as recorders really deliver them."""

from enum import IntEnum

import numpy as np
from scipy.fft import dct, idct, next_fast_len

from ecgkit._denoise.features import prepare
from ecgkit._unet import disturbances, faint, hearts, rarities
from ecgkit._unet.pool import Pool
from ecgkit.datasets._quiet import FS

HIGHPASS_HZ = 0.5
MARGIN = 256  # Drawn beyond each end of a window, so that the target has no edge effect.
FAINT_SHARE = 0.4


class Lesson(IntEnum):
    """What is drawn onto the ECG. Each lesson includes those before it."""

    COMMON = 0
    RARE = 1
    FAINT = 2


def _filtered(signal: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return idct(dct(signal) * gain)


def _example(
    pool: Pool,
    recorded: dict[str, np.ndarray],
    length: int,
    lesson: Lesson,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """Input, target, each sample's weight in the loss, and marks on the beats to be measured."""
    total = next_fast_len(max(length + 2 * MARGIN, 2048), real=True)
    hertz = disturbances.frequencies(total)
    raw = hearts.draw(pool, total, rng)
    weight, marks = np.ones(total, np.float32), np.zeros(total, np.float32)
    if lesson >= Lesson.FAINT and rng.random() < FAINT_SHARE:
        weight, marks = faint.add(raw, pool, rng)
    elif lesson >= Lesson.RARE:
        weight = rarities.add(raw, pool, rng)
        if lesson >= Lesson.FAINT:
            marks[faint.unlike_the_rest(raw)] = 1
    ratio = (hertz / HIGHPASS_HZ) ** 4
    target = _filtered(raw, ratio / (1 + ratio))
    spread = target.std() + np.float32(1e-9)
    target, own_wander = target / spread, (raw - target) / spread
    if rng.random() < 0.35:
        # The faint hiss of a good recorder is part of a clean record, and is to be left alone.
        target += rng.standard_normal(total, np.float32) * 10 ** (rng.uniform(-42, -29) / 20)

    draw = rng.random()
    if draw < 0.09:
        noisy = target.copy()
    elif draw < 0.105:
        # No heart at all: the right answer is a flat line.
        target, noisy = np.zeros_like(target), 2 * disturbances.draw(recorded, total, rng)
        marks[:] = 0
    else:
        snr_db = rng.uniform(-2, 14) if rng.random() < 0.75 else rng.uniform(-9, 24)
        noisy = target + disturbances.draw(recorded, total, rng) * 10 ** (-snr_db / 20)
    if lesson >= Lesson.RARE and rng.random() < 0.03:
        noisy += disturbances.bumps(total, rng)
    if rng.random() < 0.2:
        noisy += own_wander
    if rng.random() < 0.03:
        noisy += np.linspace(0, rng.normal(0, 20), total, dtype=np.float32)
    if rng.random() < 0.1:
        # A recording made at a low rate, and brought up to ours.
        band = 1 / (1 + np.exp(np.clip((hertz / rng.uniform(25, 130) - 1) * 50, -30, 30)))
        noisy, target = _filtered(noisy, band), _filtered(target, band)

    first = (total - length) // 2
    noisy, target, weight, marks = (
        part[first : first + length] for part in (noisy, target, weight, marks)
    )
    if rng.random() < 0.08:
        _spoil_a_moment(noisy, weight, rng)
    return [noisy, target, weight, marks * (weight > 0)]


def _spoil_a_moment(noisy: np.ndarray, weight: np.ndarray, rng: np.random.Generator) -> None:
    """A bridged gap, clipping or a large swing, whose surroundings must still come out right."""
    width = int(len(noisy) * np.exp(rng.uniform(-4.5, -0.9)))
    start = int(np.clip(rng.integers(-width, len(noisy)), 0, len(noisy) - width))
    stop = start + width
    kind = rng.random()
    if kind < 0.6:
        sides = noisy[max(start - 100, 0) : start + 1], noisy[stop - 1 : stop + 100]
        noisy[start:stop] = np.linspace(np.median(sides[0]), np.median(sides[1]), width)
    else:
        stop = min(stop, start + FS)
        swing = np.sin(np.linspace(0, np.pi * rng.integers(1, 4), stop - start))
        noisy[start:stop] += rng.uniform(-30, 30) * np.clip(swing * rng.uniform(1, 3), -1, 1)
    weight[max(start - 30, 0) : stop + 30] = 0


def batch(
    pool: Pool,
    recorded: dict[str, np.ndarray],
    size: int,
    length: int,
    lesson: Lesson,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Network inputs, and (target, weight, marks) along the last axis.

    The weights undo the inputs' scaling: a weighted squared error is relative to the ECG's power.
    """
    drawn = [_example(pool, recorded, length, lesson, rng) for _ in range(size)]
    noisy, target, weight, marks = (np.array(part, np.float32) for part in zip(*drawn, strict=True))
    features, scale = prepare(noisy, FS, HIGHPASS_HZ)
    scale = np.maximum(scale, 1e-12)  # A window of pure noise may happen to be flat.
    return features, np.stack([target / scale, weight * scale**2, marks], axis=-1)
