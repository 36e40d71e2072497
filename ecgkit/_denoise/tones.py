"""Removes steady tones, such as powerline interference, by subtracting fitted sines.

Tones are found as lines in the spectrum. A tone continues between the beats, where the heart's own
harmonics vanish, so weak tones are searched for there and all tones are fitted there.
"""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgkit._denoise import sine_fit, small_animals, windows
from ecgkit._denoise.spectral_lines import (
    FLANK_HZ,
    HEART_BAND_HZ,
    LOWEST_HZ,
    PROMINENCE,
    Bands,
    Lines,
    Spectra,
    highpass_gain,
    pooled,
    smoothing_width,
)

BLOCK_SECONDS = 20
_FASTEST_HEART_HZ = 14
_MIN_PEAK_RATIO = 10.0  # Above the ECG's band, a tone has this many times the mean power around it.
_SAMPLED = 6  # In a long lead with no strong line, one block in this many is searched first.
_STIFFNESS = 50.0


def _quiet(blocks: np.ndarray, live: np.ndarray, fs: float) -> np.ndarray:
    """A weight for each sample: 1 between the beats, and near 0 where the power is high."""
    width = max(round(0.03 * fs), 1)
    energy = uniform_filter1d(pooled(blocks * blocks, width, np.add), 3)
    usable = live[:, ::width]
    ranked = np.sort(np.where(usable, energy, np.float32(1e30)))
    typical = np.take_along_axis(ranked, usable.sum(axis=1, keepdims=True) // 2, axis=1)
    limit = 2 * np.maximum(typical, np.float32(1e-20))
    weights = (limit / np.maximum(energy, limit)) ** 2
    return np.repeat(weights, width, axis=1)[:, : blocks.shape[1]] * live


def _could_be_beats(lines: Lines, spectra: Spectra, block: int) -> bool:
    """Whether these lines are as close as the harmonics of a rat's or a mouse's heart."""
    first, *others = sorted(lines)
    if LOWEST_HZ <= first < _FASTEST_HEART_HZ:
        return spectra.around(block, 2 * first) > lines[first] / 16
    return first < HEART_BAND_HZ and len(others) > 1 and others[0] - first < _FASTEST_HEART_HZ


def _beats_on(given: np.ndarray, rest: np.ndarray, fs: float) -> bool:
    """Whether slower beats remain once the lines are subtracted, and not just their residue."""
    pulses, residue = np.diff(given - rest) ** 2, np.diff(rest) ** 2
    in_step = pulses @ residue > 2 * pulses.mean() * residue.sum()
    return not in_step and small_animals.slow_beats(rest, fs) > 0.01 * np.ptp(given)


class _Layer:
    """The strongest line of each block that has one, or the second strongest, and so on."""

    def __init__(self, lines: list[Lines], rank: int, fs: float, grid: tuple[int, int]) -> None:
        self.blocks = np.array([block for block, found in enumerate(lines) if len(found) > rank])
        self.hertz, self.power = np.array([list(lines[at].items())[rank] for at in self.blocks]).T
        self.sines, self.fs = sine_fit.Sines(self.hertz / fs, *grid), fs
        self.shape = (len(self.blocks), *grid)
        self.rows = slice(None) if len(self.blocks) == len(lines) else self.blocks

    def subtract(self, rest: np.ndarray, weights: np.ndarray, spectra: Spectra) -> None:
        """Refit the lines and subtract them from ``rest``. Weaker lines may drift less."""
        cells = np.minimum(self.hertz / spectra.cell_hz, spectra.cells.shape[1] - 1).astype(int)
        stiffness = _STIFFNESS * spectra.flanks[self.blocks, cells] / self.power
        left, counted = (each[self.rows].reshape(self.shape) for each in (rest, weights))
        rest[self.rows] -= self.sines.refit(left, counted, stiffness).reshape(len(left), -1)

    def add_to(self, total: np.ndarray) -> None:
        """Add the sines as they were before the high-pass."""
        knots = self.sines.knots / highpass_gain(self.hertz, self.fs)[:, None]
        total[self.rows] += self.sines.wave(knots).reshape(len(self.blocks), -1)


def _layers(lines: list[Lines], fs: float, grid: tuple[int, int]) -> list[_Layer]:
    return [_Layer(lines, rank, fs, grid) for rank in range(max(map(len, lines)))]


def _weak_lines(rest: np.ndarray, quiet: Spectra, whole: np.ndarray, mains: Bands) -> list[Lines]:
    """The lines that show between the beats. ``whole`` is the blocks' plain power spectrum."""

    def shows(hertz: float, power: np.ndarray) -> bool:
        at, reach = round(hertz / quiet.step), round(FLANK_HZ / 2 / quiet.step)
        near, line = power[max(at - reach, 0) : at + reach], power[at - 1 : at + 2]
        return bool(line.max() * (len(near) - 3) > _MIN_PEAK_RATIO * (near.sum() - line.sum()))

    # Atrial flutter continues between the beats too, so at its rates only narrow bands are used.
    mains = tuple(band for band in mains if band.low > LOWEST_HZ or band.high - band.low < 0.5)
    total = np.einsum("ij,ij->i", rest, rest) * (rest.shape[1] * 3 / 16)  # The spectrum's sum.
    faint: Lines = {}
    if len(rest) > 2:  # Mains too faint for any one block shows in their mean.
        mean = Spectra(quiet.power.mean(axis=0, keepdims=True), quiet.step, quiet.fs)
        for hertz, power in mean.lines(mains, total.mean(keepdims=True), 1.4)[0].items():
            is_mains = hertz > HEART_BAND_HZ and any(band.holds(hertz) for band in mains)
            if is_mains and shows(hertz, whole.mean(axis=0)):
                faint[hertz] = power
    weak = []
    for found, power in zip(quiet.lines(mains, total, PROMINENCE / 2), whole, strict=True):
        own = {
            hertz: strength
            for hertz, strength in found.items()
            if hertz < HEART_BAND_HZ or not _apart({hertz: strength}, faint) or shows(hertz, power)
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
    """Each block high-passed and padded to ``length``, and a mask of its valid samples."""
    width = smoothing_width(fs)
    inner = slice(width // 2, -(width // 2))
    usable = np.zeros_like(live)
    usable[inner] = live[inner]
    sharp = lead.astype(np.float32)
    sharp -= uniform_filter1d(sharp, width)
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
    grid = sine_fit.grid(length, fs)
    rest, usable = _sharp_blocks(lead, live, fs, places, grid[0] * grid[1])

    # Strong lines are removed first: they would hide the beats and the intervals between them.
    whole = Spectra.of(rest, fs)
    strong = whole.lines(mains, whole.power.sum(axis=1), PROMINENCE)
    if not any(strong) and len(places) > 2 * _SAMPLED:
        some = slice(None, None, _SAMPLED)
        quiet = Spectra.of(rest[some] * _quiet(rest[some], usable[some], fs), fs)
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
    quiet = Spectra.of(rest * weights, fs)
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
