"""Puts back what the network removed from the heart's band, if that behaves like the heart.

No training covers every rhythm, so three signs that need none are checked. A removed wave is
probably the heart's if it has the shape of what was kept, in this lead or another; if it repeats
more exactly than steps or tremor do; or if it follows the beats.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct, idct, next_fast_len
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ecgkit._denoise import artefacts, beat_average
from ecgkit._denoise.estimate import Estimate
from ecgkit._denoise.running import ramp

STEP = 8  # The signs are sought in means of this many samples: at 45 Hz, for the shipped network.
BLOCK = 32  # Correlations are summed from blocks of this many steps, or 0.7 s.
LOW_HZ, HIGH_HZ = 1.3, 15
# Each pair is the correlation at which putting back begins, and at which it is complete. Under
# recorded and simulated noise, validation patients exceed the first 1 to 5 % of the time.
SAME_SHAPE, SHAPE_BLOCKS, SHAPE_SHIFT = (0.53, 0.66), 3, 2
REGULAR, REGULAR_BLOCKS = (0.81, 0.89), 13
# A faint wave is mixed with the lead's own noise, and so seems less regular. It is also too faint
# to be worth removing. So its correlation gets a bonus, in full from the second RMS down.
FAINT, FAINT_BONUS = (0.18, 0.12), 0.22
# An average over beats still holds some noise, so only part of it is put back, and only as the
# removed RMS falls from the first of these to the second.
LIGHT_NOISE, BEAT_AVERAGE_PART = (0.13, 0.09), 0.8
_LAGS = range(-90, -54)  # 1.2 to 2 s earlier. That holds a multiple of any period up to 0.8 s.
_NEGLIGIBLE = 0.006  # This, FAINT and LIGHT_NOISE are fractions of the RMS of what was kept.


def _band(hertz: np.ndarray) -> np.ndarray:
    low, high = (hertz / LOW_HZ) ** 6, (hertz / HIGH_HZ) ** 6
    return (low / (1 + low) / (1 + high)).astype(np.float32)


def _band_passed(signal: np.ndarray, fs: float) -> np.ndarray:
    count = signal.shape[-1]
    size = next_fast_len(count, real=True)
    padded = np.pad(signal, [*[(0, 0)] * (signal.ndim - 1), (0, size - count)], "symmetric")
    return idct(dct(padded) * _band(np.arange(size) * (fs / (2 * size))))[..., :count]


def _over(sums: np.ndarray, blocks: int) -> np.ndarray:
    """The running mean. At the ends it stays whole, since a short span correlates by chance."""
    means, half = uniform_filter1d(sums, blocks, axis=0, mode="constant"), blocks // 2
    if len(sums) >= blocks:
        means[:half], means[-half:] = means[half], means[-half - 1]
    return means


def _correlations(waves: np.ndarray, others: np.ndarray, shifts: range, blocks: int) -> np.ndarray:
    """Running correlations, as blocks x waves x others x shifts."""

    margin, count = max(map(abs, shifts)), waves.shape[1] // BLOCK
    padded = np.pad(others, ((0, 0), (margin, margin + BLOCK)))
    pieces = sliding_window_view(padded, BLOCK + len(shifts) - 1, axis=1)
    pieces = pieces[:, margin + shifts[0] :: BLOCK][:, :count]
    shifted = sliding_window_view(pieces, BLOCK, axis=2).transpose(1, 0, 2, 3)
    shifted = shifted.reshape(count, -1, BLOCK)
    own = waves.reshape(len(waves), count, BLOCK).transpose(1, 2, 0)
    products = _over(shifted @ own, blocks)
    power = _over(np.einsum("bos,bos->bo", shifted, shifted), blocks)[..., None]
    power = power * _over(np.einsum("bsw,bsw->bw", own, own), blocks)[:, None]
    found = products / np.sqrt(np.abs(power) + 1e-20)
    return found.reshape(count, len(others), len(shifts), len(waves)).transpose(0, 3, 1, 2)


def signs(removed: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each block and lead, how well the removed wave matches a kept one, and repeats."""
    # Clipping stops the QRS from deciding the correlation.
    limit = 2.5 * np.abs(kept).mean(axis=1, keepdims=True)
    shifts = range(-SHAPE_SHIFT, SHAPE_SHIFT + 1)
    shapes = _correlations(removed, kept.clip(-limit, limit), shifts, SHAPE_BLOCKS)
    repeats = [_correlations(wave, wave, _LAGS, REGULAR_BLOCKS) for wave in removed[:, None]]
    return np.abs(shapes).max(axis=(2, 3)), np.concatenate(repeats, axis=1).max(axis=(2, 3))


def apply(leads: Sequence[np.ndarray], estimates: list[Estimate], fs: float) -> None:
    """Change the ``estimates`` of ``leads`` in place. A wave that is put back is uncertain."""
    length = len(leads[0])
    steps = length // STEP
    if steps < SHAPE_BLOCKS * BLOCK:
        return
    mean = np.full(STEP, 1 / STEP)
    coarse = [
        [each[: steps * STEP].reshape(steps, STEP) @ mean for each in signals]
        for signals in (leads, [estimate.cleaned for estimate in estimates])
    ]
    given, kept = _band_passed(np.array(coarse, np.float32), fs / STEP)
    scale = kept.std(axis=1, keepdims=True) + 1e-12
    filled = ((0, 0), (0, -steps % BLOCK))
    removed, kept = np.pad((given - kept) / scale, filled), np.pad(kept / scale, filled)
    same_shape, regular = signs(removed, kept)
    power = (removed**2).reshape(len(leads), -1, BLOCK).mean(axis=2).T
    rms = np.sqrt(np.abs(_over(power, SHAPE_BLOCKS)))
    matters = ramp(rms, (_NEGLIGIBLE, 2 * _NEGLIGIBLE))
    regular += FAINT_BONUS * ramp(maximum_filter1d(rms, REGULAR_BLOCKS, axis=0), FAINT)
    # Each sign was measured over several blocks, and so applies to all of them.
    weights = np.maximum(
        maximum_filter1d(ramp(same_shape, SAME_SHAPE) * matters, SHAPE_BLOCKS, axis=0),
        maximum_filter1d(ramp(regular, REGULAR) * matters, REGULAR_BLOCKS, axis=0),
    )
    light = ramp(np.sqrt(np.abs(_over(power, REGULAR_BLOCKS))), LIGHT_NOISE) * (1 - weights)
    for index, (lead, estimate) in enumerate(zip(leads, estimates, strict=True)):
        if weights[:, index].any():
            _restore(lead, estimate, weights[:, index], fs)
        if light[:, index].any():
            wave = beat_average.of(removed[index], kept[index], fs / STEP)
            wave *= (BEAT_AVERAGE_PART * scale[index] * light[:, index]).repeat(BLOCK)
            _add_interpolated(estimate.cleaned, wave[:steps])


def _add_interpolated(samples: np.ndarray, steps: np.ndarray) -> None:
    """Add straight lines between the steps' centres, in place."""
    later = np.arange(STEP) / STEP
    lines = np.column_stack([steps[:-1], steps[1:]]) @ np.array([1 - later, later])
    samples[STEP // 2 :][: lines.size] += lines.ravel()


def _restore(lead: np.ndarray, estimate: Estimate, weight: np.ndarray, fs: float) -> None:
    size = STEP * BLOCK
    near = maximum_filter1d(weight > 0, 7)  # With room for the filter to settle.
    for first, last in artefacts.runs(near):
        place = slice(first * size, last * size if last < len(weight) else None)
        wave = _band_passed(lead[place] - estimate.cleaned[place], fs)
        wave *= np.interp(
            np.arange(len(wave)) / size - 0.5, range(last - first), weight[first:last]
        )
        estimate.cleaned[place] += wave
        if estimate.std is not None:
            spread = np.sqrt(np.abs(uniform_filter1d(wave * wave, size)))
            estimate.std[place] = np.hypot(estimate.std[place], spread / 2)
