"""Steady tones, such as mains hum: found as lines in the spectrum, subtracted as fitted sines.

A regular heart makes lines too. Three things tell them apart: the heart's have neighbours of like
size, or a fundamental under 10 Hz, and they fall silent between the beats, where a tone goes on.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ecgkit._denoise import pace, sines, windows

MAINS_HZ = (50, 60)
TOLERANCE_HZ = 0.6
LOWEST_HZ = 10 - 0.2  # Any line from here up may be a tone; below, only mains or its alias.
LOWEST_ALIAS_HZ = 1.5
FLANK_HZ = 6.0  # Wide enough to hold the next harmonic of the fastest human rhythm.
PROMINENCE = 4.0  # A line's power over the highest in its flanks.
BLOCK_SECONDS = 20
_HIGHEST_HZ = 200
_HEART_BAND_HZ = 35
_FASTEST_HEART_HZ = 14
_SHOWING = 10.0  # Above the heart's band, a line under this many times the mean around it stays.
_SAMPLED = 6  # In a long lead with no strong line, one block in this many is searched first.
_STIFFNESS = 50.0


class Band(NamedTuple):
    low: float
    high: float
    harmonic: int  # Of mains.

    def holds(self, hertz: float) -> bool:
        return self.low - 0.05 < hertz < self.high + 0.05  # A line is located no better.


Bands = tuple[Band, ...]
Lines = dict[float, float]  # Frequency: power.


def mains_bands(fs: float, slowed: int = 1) -> Bands:
    """Where mains and its next two harmonics lie, sampled at ``fs`` and played slower."""
    bands = []
    for mains in MAINS_HZ:
        for harmonic in (1, 2, 3):
            alias = abs((harmonic * mains + fs / 2) % fs - fs / 2) / slowed
            tolerance = TOLERANCE_HZ * harmonic / slowed
            if alias >= LOWEST_ALIAS_HZ:
                bands.append(Band(max(alias - tolerance, 1.0), alias + tolerance, harmonic))
    return tuple(bands)


def _smoothing_width(fs: float) -> int:
    return round(0.1 * fs) // 2 * 2 + 1


def _gain(hertz: np.ndarray, fs: float) -> np.ndarray:
    """Of the high-pass that keeps wander and T waves out of the search: less a running mean."""
    return 1 - np.sinc(hertz / fs * _smoothing_width(fs)) / np.sinc(hertz / fs)


@lru_cache(maxsize=4)
def _taper(length: int) -> np.ndarray:
    return np.hanning(length).astype(np.float32)


def _reduce(values: np.ndarray, width: int, combine: np.ufunc) -> np.ndarray:
    """Combine each ``width`` columns into one. Strided slices beat a reduction this short."""
    result = values[:, ::width].copy()
    for offset in range(1, width):
        part = values[:, offset::width]
        combine(result[:, : part.shape[1]], part, out=result[:, : part.shape[1]])
    return result


class _Spectra:
    """The power spectrum of each block, and its peaks and flanks in cells of 0.25 Hz."""

    def __init__(self, power: np.ndarray, step: float, fs: float) -> None:
        self.power, self.step, self.fs = power, step, fs
        self.width = max(round(0.25 / step), 1)
        self.cells = _reduce(power, self.width, np.maximum)
        self.cell_hz = self.width * step
        near = round(max(0.5, 3 * step) / self.cell_hz)
        far = max(round(FLANK_HZ / self.cell_hz), near + 2)
        padded, count = np.pad(self.cells, ((0, 0), (far, far))), self.cells.shape[1]
        ahead = maximum_filter1d(padded, far - near, origin=-((far - near) // 2))
        self.sides = ahead[:, :count], ahead[:, far + near + 1 :][:, :count]
        self.flanks, self.near, self.far = np.maximum(*self.sides), near, far

    @classmethod
    def of(cls, blocks: np.ndarray, fs: float) -> "_Spectra":
        size = next_fast_len(blocks.shape[1], real=True)
        spectra = rfft(blocks * _taper(blocks.shape[1]), size)
        power = np.abs(spectra[:, : int(_HIGHEST_HZ * size / fs) + 1]) ** 2
        return cls(power, fs / size, fs)

    def _summit(self, block: int, cell: int) -> tuple[float, float]:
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
        return float(highest / _gain(np.array(hertz), self.fs) ** 2)

    def _is_harmonic(self, block: int, hertz: float) -> bool:
        """Whether flutter or tachycardia, at 3 to 10 Hz, could have made this line."""
        least, cells = self.around(block, hertz) / 4, self.cells[block]
        for order in range(max(int(hertz / LOWEST_HZ) + 1, 2), min(int(hertz / 3), 12) + 1):
            low, at, high = (int(share * hertz / order / self.cell_hz) for share in (0.6, 1, 1.5))
            first = max(at - 1, 1)
            cell = first + int(cells[first : at + 2].argmax())
            if cells[cell] > cells[low : high + 1].max() / 3:
                base = self._summit(block, cell)[0]
                in_step = abs(order * base - hertz) < max(0.12, 2 * self.step)
                if in_step and self.around(block, base) > least:
                    return True
        return False

    def _is_one_of_two(self, block: int, cell: int) -> bool:
        """Whether a single other line is all that stands near this one. A heart makes more."""
        first = max(cell - self.far, 0)
        around = self.cells[block, first : cell + self.far + 1].copy()
        own = slice(max(cell - first - self.near, 0), cell - first + self.near + 1)
        if around[own].max() > self.cells[block, cell]:
            return False
        around[own] = 0
        rival = int(around.argmax())
        around[max(rival - self.near, 0) : rival + self.near + 1] = 0
        return bool(self.cells[block, cell] > 2 * PROMINENCE * around.max())

    def lines(self, mains: Bands, total: np.ndarray, mains_prominence: float) -> list[Lines]:
        """Each block's tones. Those very faint beside its ``total`` power do no harm, and stay."""
        low = np.arange(self.cells.shape[1]) * self.cell_hz
        high, above = low + self.cell_hz, low > _HEART_BAND_HZ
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
        heights = self.cells[blocks, cells]
        order = np.argsort(-heights)
        order = order[(heights > faintest[cells] * total[blocks])[order]]
        found: list[Lines] = [{} for _ in self.cells]
        for block, cell in zip(blocks[order].tolist(), cells[order].tolist(), strict=True):
            if not (alone[block, cell] or self._is_one_of_two(block, cell)):
                continue
            hertz, power = self._summit(block, cell)
            allowed = is_mains[cell] or hertz >= LOWEST_HZ
            if allowed and (
                (above[cell] and is_mains[cell]) or not self._is_harmonic(block, hertz)
            ):
                found[block][hertz] = power
        return [_plausible(lines, mains) for lines in found]


def _plausible(lines: Lines, mains: Bands) -> Lines:
    """Under 10 Hz, a line is taken for the alias of a harmonic only beside mains itself."""
    if any(band.harmonic == 1 and band.holds(hertz) for hertz in lines for band in mains):
        return lines
    return {hertz: power for hertz, power in lines.items() if hertz >= LOWEST_HZ}


def _quiet(blocks: np.ndarray, live: np.ndarray, fs: float) -> np.ndarray:
    """A weight for each sample: 1 between the beats, and near 0 within anything loud."""
    width = max(round(0.03 * fs), 1)
    energy = uniform_filter1d(_reduce(blocks * blocks, width, np.add), 3)
    usable = live[:, ::width]
    ranked = np.sort(np.where(usable, energy, np.float32(1e30)))
    usual = np.take_along_axis(ranked, usable.sum(axis=1, keepdims=True) // 2, axis=1)
    limit = 2 * np.maximum(usual, np.float32(1e-20))
    weights = (limit / np.maximum(energy, limit)) ** 2
    return np.repeat(weights, width, axis=1)[:, : blocks.shape[1]] * live


def _could_be_beats(lines: Lines, spectra: _Spectra, block: int) -> bool:
    """Whether these lines are as close as the harmonics of a rat's or a mouse's heart."""
    first, *others = sorted(lines)
    if LOWEST_HZ <= first < _FASTEST_HEART_HZ:
        return spectra.around(block, 2 * first) > lines[first] / 16
    return first < _HEART_BAND_HZ and len(others) > 1 and others[0] - first < _FASTEST_HEART_HZ


def _beats_on(given: np.ndarray, rest: np.ndarray, fs: float) -> bool:
    """Whether a slower heart is left once the lines are gone, rather than scraps of their own."""
    pulses, scraps = np.diff(given - rest) ** 2, np.diff(rest) ** 2
    in_step = pulses @ scraps > 2 * pulses.mean() * scraps.sum()
    return not in_step and pace.slow_beats(rest, fs) > 0.01 * np.ptp(given)


class _Layer:
    """The strongest line of each block that has one, or the second strongest, and so on."""

    def __init__(self, lines: list[Lines], rank: int, fs: float, grid: tuple[int, int]) -> None:
        self.blocks = np.array([block for block, found in enumerate(lines) if len(found) > rank])
        self.hertz, self.power = np.array([list(lines[at].items())[rank] for at in self.blocks]).T
        self.sines, self.fs = sines.Sines(self.hertz / fs, *grid), fs
        self.shape = (len(self.blocks), *grid)
        self.rows = slice(None) if len(self.blocks) == len(lines) else self.blocks

    def subtract(self, rest: np.ndarray, weights: np.ndarray, spectra: _Spectra) -> None:
        """Take what is left of the lines from ``rest``. The fainter, the less they may drift."""
        cells = np.minimum(self.hertz / spectra.cell_hz, spectra.cells.shape[1] - 1).astype(int)
        stiffness = _STIFFNESS * spectra.flanks[self.blocks, cells] / self.power
        left, counted = (each[self.rows].reshape(self.shape) for each in (rest, weights))
        rest[self.rows] -= self.sines.refit(left, counted, stiffness).reshape(len(left), -1)

    def add_to(self, total: np.ndarray) -> None:
        """Add the sines as they were before the high-pass."""
        knots = self.sines.knots / _gain(self.hertz, self.fs)[:, None]
        total[self.rows] += self.sines.wave(knots).reshape(len(self.blocks), -1)


def _layers(lines: list[Lines], fs: float, grid: tuple[int, int]) -> list[_Layer]:
    return [_Layer(lines, rank, fs, grid) for rank in range(max(map(len, lines)))]


def _weak_lines(rest: np.ndarray, quiet: _Spectra, whole: np.ndarray, mains: Bands) -> list[Lines]:
    """The lines that show between the beats. ``whole`` is the blocks' plain power spectrum."""

    def shows(hertz: float, power: np.ndarray) -> bool:
        at, reach = round(hertz / quiet.step), round(FLANK_HZ / 2 / quiet.step)
        near, line = power[max(at - reach, 0) : at + reach], power[at - 1 : at + 2]
        return bool(line.max() * (len(near) - 3) > _SHOWING * (near.sum() - line.sum()))

    # Atrial flutter goes on between the beats too. Only a narrow band is safe at its rates.
    mains = tuple(band for band in mains if band.low > LOWEST_HZ or band.high - band.low < 0.5)
    total = np.einsum("ij,ij->i", rest, rest) * (rest.shape[1] * 3 / 16)  # As a spectrum's sum.
    faint: Lines = {}
    if len(rest) > 2:  # Mains too faint for any one block shows in their mean.
        mean = _Spectra(quiet.power.mean(axis=0, keepdims=True), quiet.step, quiet.fs)
        for hertz, power in mean.lines(mains, total.mean(keepdims=True), 1.4)[0].items():
            is_mains = hertz > _HEART_BAND_HZ and any(band.holds(hertz) for band in mains)
            if is_mains and shows(hertz, whole.mean(axis=0)):
                faint[hertz] = power
    weak = []
    for found, power in zip(quiet.lines(mains, total, PROMINENCE / 2), whole, strict=True):
        own = {
            hertz: size
            for hertz, size in found.items()
            if hertz < _HEART_BAND_HZ or not _apart({hertz: size}, faint) or shows(hertz, power)
        }
        weak.append(own | _apart(faint, own))
    return weak


def _apart(lines: Lines, known: Iterable[float]) -> Lines:
    """The ``lines`` that are not among the ``known`` frequencies."""
    return {
        hertz: power
        for hertz, power in lines.items()
        if all(abs(hertz - other) > FLANK_HZ / 2 for other in known)
    }


def _sharp_blocks(
    lead: np.ndarray, live: np.ndarray, fs: float, places: list[slice], length: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each place high-passed and padded to ``length``, and which of its samples count."""
    width = _smoothing_width(fs)
    inner = slice(width // 2, -(width // 2))
    usable = np.zeros_like(live)
    usable[inner] = live[inner]
    sharp = lead.astype(np.float32)
    sharp -= windows.running_mean(sharp, width)
    blocks, counted = (np.zeros((len(places), length), kind) for kind in (np.float32, bool))
    for block, place in enumerate(places):
        blocks[block, : place.stop - place.start] = sharp[place]
        counted[block, : place.stop - place.start] = usable[place]
    blocks *= counted
    return blocks, counted


def find(lead: np.ndarray, live: np.ndarray, fs: float, mains: Bands) -> np.ndarray | None:
    """The tones in ``lead``, if any. Samples that are not ``live`` are not used, and get none."""
    places = windows.spans(len(lead), int(BLOCK_SECONDS * fs), int(fs))
    length = places[0].stop
    grid = sines.grid(length, fs)
    rest, usable = _sharp_blocks(lead, live, fs, places, grid[0] * grid[1])

    # Strong lines go first: they would hide the beats, and with them the quiet moments.
    whole = _Spectra.of(rest, fs)
    strong = whole.lines(mains, whole.power.sum(axis=1), PROMINENCE)
    if not any(strong) and len(places) > 2 * _SAMPLED:
        some = slice(None, None, _SAMPLED)
        quiet = _Spectra.of(rest[some] * _quiet(rest[some], usable[some], fs), fs)
        if not any(_weak_lines(rest[some], quiet, whole.power[some], mains)):
            return None
    layers, given = _layers(strong, fs, grid), rest.copy()
    for layer in layers:
        layer.subtract(rest, usable.astype(np.float32), whole)
    hearts = [
        block
        for block, found in enumerate(strong)
        if found
        and _could_be_beats(found, whole, block)
        and not _beats_on(given[block], rest[block] * usable[block], fs)
    ]

    weights = _quiet(rest, usable, fs)
    quiet = _Spectra.of(rest * weights, fs)
    weak = _weak_lines(rest, quiet, whole.power, mains)
    layers += _layers(list(map(_apart, weak, strong)), fs, grid)
    if not layers:
        return None
    total = np.zeros_like(rest)
    for layer in layers:
        layer.subtract(rest, weights, quiet)
        layer.add_to(total)
    total[hearts] = 0
    return windows.join(total[:, :length], places, np.empty(len(lead), np.float32)) * live
