"""Finds narrow spectral lines that do not come from the heart.

A regular rhythm makes lines too, but those have neighbours of similar power, or are harmonics of a
low fundamental.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import maximum_filter1d

MAINS_HZ = (50, 60)
TOLERANCE_HZ = 0.6
LOWEST_HZ = 10 - 0.2  # From here up any line may be interference. Below, only an alias of mains.
LOWEST_ALIAS_HZ = 1.5
FLANK_HZ = 6.0  # Wide enough to hold the next harmonic of the fastest human rhythm.
PROMINENCE = 4.0  # The least ratio of a line's power to the highest power in its flanks.
_HIGHEST_HZ = 200
HEART_BAND_HZ = 35


class Band(NamedTuple):
    low: float
    high: float
    harmonic: int  # Which harmonic of mains: 1 is the fundamental.

    def holds(self, hertz: float) -> bool:
        return self.low - 0.05 < hertz < self.high + 0.05  # The precision of a line's frequency.


Bands = tuple[Band, ...]
Lines = dict[float, float]  # Frequency: power.


def mains_bands(fs: float, slowdown: int = 1) -> Bands:
    """The bands of mains and its next two harmonics, after aliasing at ``fs`` and slowing."""
    bands = []
    for mains in MAINS_HZ:
        for harmonic in (1, 2, 3):
            alias = abs((harmonic * mains + fs / 2) % fs - fs / 2) / slowdown
            tolerance = TOLERANCE_HZ * harmonic / slowdown
            if alias >= LOWEST_ALIAS_HZ:
                bands.append(Band(max(alias - tolerance, 1.0), alias + tolerance, harmonic))
    return tuple(bands)


def smoothing_width(fs: float) -> int:
    return round(0.1 * fs) // 2 * 2 + 1


def highpass_gain(hertz: np.ndarray, fs: float) -> np.ndarray:
    """The gain of subtracting a running mean, which keeps wander and T waves out of the search."""
    return 1 - np.sinc(hertz / fs * smoothing_width(fs)) / np.sinc(hertz / fs)


@lru_cache(maxsize=4)
def _taper(length: int) -> np.ndarray:
    return np.hanning(length).astype(np.float32)


def pooled(values: np.ndarray, width: int, combine: np.ufunc) -> np.ndarray:
    """Combine each ``width`` columns into one. Strided slices are faster than a short reduction."""
    result = values[:, ::width].copy()
    for offset in range(1, width):
        part = values[:, offset::width]
        combine(result[:, : part.shape[1]], part, out=result[:, : part.shape[1]])
    return result


class Spectra:
    """The power spectrum of each block, and its peaks and flanks in cells of 0.25 Hz."""

    def __init__(self, power: np.ndarray, step: float, fs: float) -> None:
        self.power, self.step, self.fs = power, step, fs
        self.width = max(round(0.25 / step), 1)
        self.cells = pooled(power, self.width, np.maximum)
        self.cell_hz = self.width * step
        near = round(max(0.5, 3 * step) / self.cell_hz)
        far = max(round(FLANK_HZ / self.cell_hz), near + 2)
        padded, count = np.pad(self.cells, ((0, 0), (far, far))), self.cells.shape[1]
        ahead = maximum_filter1d(padded, far - near, origin=-((far - near) // 2))
        self.sides = ahead[:, :count], ahead[:, far + near + 1 :][:, :count]
        self.flanks, self.near, self.far = np.maximum(*self.sides), near, far

    @classmethod
    def of(cls, blocks: np.ndarray, fs: float) -> "Spectra":
        size = next_fast_len(blocks.shape[1], real=True)
        spectra = rfft(blocks * _taper(blocks.shape[1]), size)
        power = np.abs(spectra[:, : int(_HIGHEST_HZ * size / fs) + 1]) ** 2
        return cls(power, fs / size, fs)

    def _peak(self, block: int, cell: int) -> tuple[float, float]:
        power, first = self.power[block], cell * self.width
        peak = first + int(power[first : first + self.width].argmax())
        shift = 0.0
        if 0 < peak < len(power) - 1:
            left, middle, right = np.log(power[peak - 1 : peak + 2] + power[peak] * 1e-9).tolist()
            shift = min(max((left - right) / (2 * min(left - 2 * middle + right, -1e-9)), -1), 1)
        return (peak + shift) * self.step, float(power[peak])

    def around(self, block: int, hertz: float) -> float:
        """The highest power within a bin of ``hertz``, as it was before the high-pass."""
        at = round(hertz / self.step)
        highest = self.power[block, max(at - 1, 0) : at + 2].max(initial=0)
        return float(highest / highpass_gain(np.array(hertz), self.fs) ** 2)

    def _is_harmonic(self, block: int, hertz: float) -> bool:
        """Whether flutter or tachycardia, at 3 to 10 Hz, could have made this line."""
        least, cells = self.around(block, hertz) / 4, self.cells[block]
        for order in range(max(int(hertz / LOWEST_HZ) + 1, 2), min(int(hertz / 3), 12) + 1):
            low, at, high = (int(factor * hertz / order / self.cell_hz) for factor in (0.6, 1, 1.5))
            first = max(at - 1, 1)
            cell = first + int(cells[first : at + 2].argmax())
            if cells[cell] > cells[low : high + 1].max() / 3:
                base = self._peak(block, cell)[0]
                in_step = abs(order * base - hertz) < max(0.12, 2 * self.step)
                if in_step and self.around(block, base) > least:
                    return True
        return False

    def _is_one_of_two(self, block: int, cell: int) -> bool:
        """Whether only one other line stands near this one. A regular rhythm would make more."""
        first = max(cell - self.far, 0)
        around = self.cells[block, first : cell + self.far + 1].copy()
        own = slice(max(cell - first - self.near, 0), cell - first + self.near + 1)
        if around[own].max() > self.cells[block, cell]:
            return False
        around[own] = 0
        other = int(around.argmax())
        around[max(other - self.near, 0) : other + self.near + 1] = 0
        return bool(self.cells[block, cell] > 2 * PROMINENCE * around.max())

    def lines(self, mains: Bands, total: np.ndarray, mains_prominence: float) -> list[Lines]:
        """Each block's tones, except those that are negligible beside its ``total`` power."""
        low = np.arange(self.cells.shape[1]) * self.cell_hz
        high, above = low + self.cell_hz, low > HEART_BAND_HZ
        is_mains = np.zeros(len(low), bool)
        for band in mains:
            is_mains |= (high > band.low) & (low < band.high)
        needed = np.where(is_mains & above, mains_prominence, PROMINENCE).astype(np.float32)
        faintest = np.where(above, np.where(is_mains, 1e-6, 1e-4), 1e-3)
        alone = self.cells > needed * self.flanks
        standing = alone | (self.cells > 2 * PROMINENCE * np.minimum(*self.sides))
        standing[:, :-1] &= self.cells[:, :-1] >= self.cells[:, 1:]
        standing[:, 1:] &= self.cells[:, 1:] > self.cells[:, :-1]
        blocks, cells = np.nonzero(standing & (is_mains | (high > LOWEST_HZ)))
        powers = self.cells[blocks, cells]
        order = np.argsort(-powers)
        order = order[(powers > faintest[cells] * total[blocks])[order]]
        found: list[Lines] = [{} for _ in self.cells]
        for block, cell in zip(blocks[order].tolist(), cells[order].tolist(), strict=True):
            if not (alone[block, cell] or self._is_one_of_two(block, cell)):
                continue
            hertz, power = self._peak(block, cell)
            allowed = is_mains[cell] or hertz >= LOWEST_HZ
            if allowed and (
                (above[cell] and is_mains[cell]) or not self._is_harmonic(block, hertz)
            ):
                found[block][hertz] = power
        return [_plausible(lines, mains) for lines in found]


def _plausible(lines: Lines, mains: Bands) -> Lines:
    """Drop lines under 10 Hz, unless mains is present and they may be aliases of its harmonics."""
    if any(band.harmonic == 1 and band.holds(hertz) for hertz in lines for band in mains):
        return lines
    return {hertz: power for hertz, power in lines.items() if hertz >= LOWEST_HZ}
