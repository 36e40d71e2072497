"""Steady tones, such as mains hum: found as lines in the spectrum, subtracted as fitted sines.

A regular heart makes lines too. Three things tell them apart: the heart's have neighbours of like
size, or a fundamental under 10 Hz, and they fall silent between the beats, where a tone goes on.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ecgkit._denoise import pace, windows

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
_KNOT_SECONDS = 1.5  # A tone's size and phase may drift from one knot to the next.
_STIFFNESS = 50.0

Lines = dict[float, float]  # Frequency: power.


def mains_bands(fs: float, slowed: int = 1) -> tuple[tuple[float, float], ...]:
    """Where mains and its next two harmonics lie, sampled at ``fs`` and played slower."""
    bands = []
    for mains in MAINS_HZ:
        for harmonic in (1, 2, 3):
            alias = abs((harmonic * mains + fs / 2) % fs - fs / 2) / slowed
            tolerance = TOLERANCE_HZ * harmonic / slowed
            if alias >= LOWEST_ALIAS_HZ:
                bands.append((max(alias - tolerance, 1.0), alias + tolerance))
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
        self.flanks = np.maximum(ahead[:, :count], ahead[:, far + near + 1 :][:, :count])

    @classmethod
    def of(cls, blocks: np.ndarray, fs: float) -> "_Spectra":
        size = next_fast_len(blocks.shape[1], real=True)
        spectra = rfft(blocks * _taper(blocks.shape[1]), size)
        power = np.abs(spectra[:, : int(_HIGHEST_HZ * size / fs) + 1]) ** 2
        return cls(power, fs / size, fs)

    def flank(self, block: int, hertz: float) -> float:
        return float(self.flanks[block, min(int(hertz / self.cell_hz), self.cells.shape[1] - 1)])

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
        least = self.around(block, hertz) / 4
        bases = (hertz / order for order in range(2, min(int(hertz / 3), 7) + 1))
        for base in bases:
            if base < LOWEST_HZ and self.around(block, base) > least:
                low, at, high = (round(share * base / self.step) for share in (0.6, 1, 1.5))
                power = self.power[block]
                if power[at - 1 : at + 2].max() > power[low:high].max() / 4:
                    return True
        return False

    def lines(
        self, mains: tuple[tuple[float, float], ...], total: np.ndarray, mains_prominence: float
    ) -> list[Lines]:
        """Each block's tones. Those very faint beside its ``total`` power do no harm, and stay."""
        low = np.arange(self.cells.shape[1]) * self.cell_hz
        high, above = low + self.cell_hz, low > _HEART_BAND_HZ
        is_mains = np.zeros(len(low), bool)
        for start, stop in mains:
            is_mains |= (high > start) & (low < stop)
        needed = np.where(is_mains & above, mains_prominence, PROMINENCE).astype(np.float32)
        faintest = np.where(above, np.where(is_mains, 1e-6, 1e-4), 1e-3)
        standing = (self.cells > needed * self.flanks) & (is_mains | (high > LOWEST_HZ))
        blocks, cells = np.nonzero(standing)
        heights = self.cells[blocks, cells]
        order = np.argsort(-heights)
        order = order[(heights > faintest[cells] * total[blocks])[order]]
        found: list[Lines] = [{} for _ in self.cells]
        for block, cell in zip(blocks[order].tolist(), cells[order].tolist(), strict=True):
            if any(abs(low[cell] - other) < FLANK_HZ / 2 for other in found[block]):
                continue
            hertz, power = self._summit(block, cell)
            allowed = is_mains[cell] or hertz >= LOWEST_HZ
            if allowed and (above[cell] or not self._is_harmonic(block, hertz)):
                found[block][hertz] = power
        return found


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


@lru_cache(maxsize=8)
def _knots(length: int, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """The two ramps that span the way between knots, and the penalty on their differences."""
    pieces = max(1, round(length / fs / _KNOT_SECONDS))
    rising = np.linspace(0, 1, -(-length // pieces), endpoint=False, dtype=np.float32)
    steps = np.diff(np.eye(pieces + 1), axis=0)
    return np.array([1 - rising, rising]), steps.T @ steps


class _Sines:
    """Sines whose size and phase are linear between knots, to be fitted to one block."""

    def __init__(self, lines: Lines, length: int, fs: float) -> None:
        self.lines, self.length = lines, length
        ramps, self.roughness = _knots(length, fs)
        pieces, span = len(self.roughness) - 1, ramps.shape[1]
        hertz = np.array(list(lines))
        self.gains = np.repeat(_gain(hertz, fs), 2)
        pulsation = 2 * np.pi / fs * hertz
        # A piece starts at phase 0 of its own, so that all pieces share one basis.
        phases = pulsation[:, None] * np.arange(span)
        waves = np.stack([np.cos(phases), np.sin(phases)], axis=1).astype(np.float32)
        self.basis = (ramps[:, None] * waves.reshape(-1, span)).reshape(-1, span)
        starts = np.arange(pieces)[:, None] * (span * pulsation)
        cos, sin = np.cos(starts), np.sin(starts)
        # From the knots' coefficients to those of each piece.
        turn = np.zeros((pieces, 2, len(hertz), 2, pieces + 1, len(hertz), 2))
        piece, tone = np.arange(pieces)[:, None], np.arange(len(hertz))
        rotation = np.stack([cos, sin, -sin, cos], axis=-1).reshape(pieces, -1, 2, 2)
        for end in (0, 1):
            turn[piece, end, tone, :, piece + end, tone] = rotation
        self.turn = turn.reshape(pieces, len(self.basis), -1)

    def fit(self, block: np.ndarray, weights: np.ndarray, flanks: list[float]) -> np.ndarray:
        """The knots' coefficients. The less a line stands out, the less it may drift."""
        rows = np.zeros((2, len(self.turn), self.basis.shape[1]), np.float32)
        rows.reshape(2, -1)[:, : self.length] = weights, weights * block
        grams = (self.basis * rows[0][:, None]) @ self.basis.T
        flat = self.turn.reshape(-1, self.turn.shape[2])
        gram = flat.T @ (grams @ self.turn).reshape(flat.shape)
        size, kinds = gram.trace() / len(gram), len(self.gains)
        for tone, (flank, power) in enumerate(zip(flanks, self.lines.values(), strict=True)):
            penalty = (size * (_STIFFNESS * flank / power + 1e-4)) * self.roughness
            for kind in (2 * tone, 2 * tone + 1):
                gram[kind::kinds, kind::kinds] += penalty
        gram.flat[:: len(gram) + 1] += 1e-5 * size + 1e-12
        return np.linalg.solve(gram, (rows[1] @ self.basis.T).ravel() @ flat)

    def draw(self, knots: np.ndarray, *, unfiltered: bool = False) -> np.ndarray:
        if unfiltered:
            knots = (knots.reshape(-1, len(self.gains)) / self.gains).ravel()
        return ((self.turn @ knots).astype(np.float32) @ self.basis).ravel()[: self.length]


def _could_be_beats(lines: Lines, spectra: _Spectra, block: int) -> bool:
    """Whether these lines are as close as the harmonics of a rat's or a mouse's heart."""
    ordered = sorted(lines)
    return bool(np.any(np.diff(ordered[:3]) < _FASTEST_HEART_HZ) and len(lines) > 2) or (
        LOWEST_HZ <= ordered[0] < _FASTEST_HEART_HZ
        and spectra.around(block, 2 * ordered[0]) > lines[ordered[0]] / 16
    )


def find(
    lead: np.ndarray, live: np.ndarray, fs: float, mains: tuple[tuple[float, float], ...]
) -> np.ndarray | None:
    """The tones in ``lead``, if any. Samples that are not ``live`` are not used, and get none."""
    width = _smoothing_width(fs)
    sharp = lead.astype(np.float32)
    sharp -= uniform_filter1d(sharp, width)
    usable = live.copy()
    usable[: width // 2] = usable[-(width // 2) :] = False
    sharp *= usable
    places = windows.spans(len(lead), int(BLOCK_SECONDS * fs), int(fs))
    blocks, usable = (np.array([each[place] for place in places]) for each in (sharp, usable))
    length = blocks.shape[1]

    # Strong lines go first: they would hide the beats, and with them the quiet moments.
    whole = _Spectra.of(blocks, fs)
    lines = whole.lines(mains, whole.power.sum(axis=1), PROMINENCE)
    rest, sines = blocks.copy(), {}
    for block, found in enumerate(lines):
        if found:
            sines[block] = fitted = _Sines(found, length, fs)
            flanks = [whole.flank(block, hertz) for hertz in found]
            rest[block] -= fitted.draw(fitted.fit(blocks[block], usable[block], flanks))
            if _could_be_beats(found, whole, block) and not pace.slow_beats(rest[block], fs):
                rest[block], usable[block], lines[block] = 0, False, {}

    weights = _quiet(rest, usable, fs)
    quiet = _Spectra.of(rest * weights, fs)
    total = np.einsum("ij,ij->i", rest, rest) * (length * 3 / 16)  # In the spectra's measure.
    weak = quiet.lines(mains, total, PROMINENCE / 2)
    faint: Lines = {}
    if len(blocks) > 2:  # Mains too faint for any one block shows in their mean.
        mean = _Spectra(quiet.power.mean(axis=0, keepdims=True), quiet.step, fs)
        faint = {
            hertz: power
            for hertz, power in mean.lines(mains, total.mean(keepdims=True), 1.4)[0].items()
            if hertz > _HEART_BAND_HZ and any(low < hertz < high for low, high in mains)
        }

    fits = []
    for block, found in enumerate(lines):
        for hertz, power in (weak[block] | faint).items():
            if all(abs(hertz - other) > FLANK_HZ / 2 for other in found):
                found = found | {hertz: power}
        if not found:
            fits.append(np.zeros(length, np.float32))
            continue
        fitted = sines[block] if found is lines[block] else _Sines(found, length, fs)
        flanks = [quiet.flank(block, hertz) for hertz in found]
        fits.append(fitted.draw(fitted.fit(blocks[block], weights[block], flanks), unfiltered=True))
    if not (any(lines) or any(weak) or faint):
        return None
    return windows.join(fits, places, np.empty(len(lead), np.float32)) * live
