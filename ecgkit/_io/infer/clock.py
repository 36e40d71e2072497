"""Inferring the sampling rate, and each row's sample number, from a time column or a counter."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from ecgkit._io.channels import MAX_MISSING, FileError, warn
from ecgkit._io.infer import names

# The range of rates within which a time column without a unit is interpreted.
PLAUSIBLE_HZ = (20, 50_000)
_JITTER = 64  # The most samples by which a time stamp may be off and still count as jitter.
_CRYSTAL_WANDER = 2e-5  # As a fraction of the duration.
_SHORTEST_RUN = 8  # Rows. Fewer stamps than these, far from the rest, are corrupt.
# The counts at which a clock wraps around: at 16 to 32 bits or at a full second, in any unit.
_PERIODS = [n / scale for n in (2**16, 2**24, 2**31, 2**32, 10**6) for scale in (1, 1e3, 1e6)]
RESTART = -1  # Stands for the unknown number of samples that are missing where time starts again.


@dataclass(frozen=True)
class Clock:
    """The time per sample in the column's unit, its relative error, and the gaps.

    ``missing`` is the number of samples missing before each row, and ``late`` the number by which
    its stamp is later than an even rate implies.
    """

    step: float
    error: float
    missing: np.ndarray
    late: np.ndarray


def checked_positions(missing_before: np.ndarray) -> np.ndarray:
    """Each row's sample number, given how many samples are missing just before it."""
    if not (total := missing_before.sum()) <= MAX_MISSING:
        raise FileError(
            f"its time jumps (most at data row {missing_before.argmax() + 1}) by {total:,.0f} "
            f"samples, and the limit is {MAX_MISSING:,}. Correct the time, or split the file there."
        )
    return np.arange(len(missing_before)) + np.cumsum(missing_before).astype(np.int64)


def repaired(times: np.ndarray) -> np.ndarray:
    """Undo a clock's wrap-arounds, and blank the few stamps that lie far from their neighbours."""
    rows = np.flatnonzero(np.isfinite(times))
    ticks = np.diff(times[rows], prepend=np.nan) != 0
    stamps = times[rows[ticks]]
    steps = np.diff(stamps)
    if len(steps) < 8 or not (usual := np.median(steps)) > 0:
        return times
    far = max(_JITTER * usual, 3 * np.quantile(np.abs(steps), 0.98, method="lower"))
    for period in (period for period in _PERIODS if np.ptp(stamps) < period > 2 * far):
        wraps = (steps + period > 0) & (steps + period < far)
        stamps = stamps + period * np.cumsum(np.append(0, wraps))
        steps = np.diff(stamps)
    run = np.append(0, np.cumsum(np.abs(steps) > far))
    is_long = (np.bincount(run) > 1) & (np.bincount(run[np.cumsum(ticks) - 1]) >= _SHORTEST_RUN)
    sound = is_long[run]
    if not len(trusted := np.flatnonzero(sound)):
        return times
    following = np.searchsorted(trusted, np.arange(len(stamps)))
    before, after = (stamps[trusted.take(following + n, mode="clip")] for n in (-1, 0))
    lone = ~sound & ((stamps < before - far) | (stamps > after + far))
    if lone.any():
        warn(
            f"The time stamp in data row {rows[ticks][lone][0] + 1} is far from its neighbours, "
            f"so it was ignored ({lone.sum()} in all). The samples are kept."
        )
    found = times.astype(float)
    found[rows] = np.where(lone, np.nan, stamps)[np.cumsum(ticks) - 1]
    return found


def _gaps(rows: np.ndarray, stamps: np.ndarray) -> np.ndarray:
    """Which steps between stamps are dropouts, rather than rounding or jitter."""
    counts, steps = np.diff(rows), np.diff(stamps)
    each = steps / counts
    usual = np.median(each)
    if usual > 0:  # The median alone would be off by the stamps' rounding.
        usual = each[each <= 1.51 * usual].mean()
    shortest = np.quantile(each, 0.01) / usual if usual > 0 else 0
    if shortest > 0.6:
        gaps = steps > (counts + 0.5 + 0.5 * (1 - shortest)) * usual
        in_bursts = gaps.sum() >= 8 and steps[gaps].sum() > 0.5 * steps.sum()
        if gaps.mean() < 0.1 and not in_bursts:
            return gaps
    # With coarse or bursty time stamps, a gap must exceed the delay that is later recovered.
    lag = int(np.clip(len(stamps) // 8, 1, 512))
    usual = np.median((stamps[lag:] - stamps[:-lag]) / (rows[lag:] - rows[:-lag]))
    late = stamps - usual * rows
    caught_up = maximum_filter1d(late, lag, origin=(lag - 1) // 2) - late
    return steps - usual * counts > 1.5 * np.quantile(caught_up, 0.99) + usual


def _lasting_shift(rows: np.ndarray, stamps: np.ndarray, step: float) -> np.ndarray:
    """How far each step shifts all later time stamps, in samples. Jitter gives no lasting shift."""
    late, reach = stamps / step - rows, 150
    level = median_filter(np.pad(late, 2 * reach, "edge"), 2 * reach + 1)
    # The median delay just after each step, minus the median delay just before it.
    return level[3 * reach + 1 : 3 * reach + len(late)] - level[reach : reach + len(late) - 1]


def from_times(times: np.ndarray, may_restart: bool) -> Clock | None:
    """Split at gaps and fit one sample interval to all parts. ``None`` if no interval fits."""
    rows = np.flatnonzero(np.isfinite(times))
    rows = rows[np.diff(times[rows], prepend=np.nan) != 0]  # A repeated stamp counts once.
    if len(rows) > 3 and rows[1] - rows[0] < np.median(np.diff(rows)):
        rows = rows[1:]  # The first tick of a coarse clock began before the recording did.
    if len(rows) < 3:
        return None
    stamps = times[rows] - times[rows[0]]
    steps, counts = np.diff(stamps), np.diff(rows)
    usual = np.median(steps / counts)
    back = steps < -(3 * np.quantile(steps[steps > 0], 0.99, method="lower") if usual > 0 else 0)
    unbroken = np.where(back & (steps < -_JITTER * usual), usual * counts, steps)
    gaps = _gaps(rows, np.append(0, np.cumsum(unbroken)))
    usual = steps[~gaps & ~back].sum() / max(counts[~gaps & ~back].sum(), 1)
    if usual > 0 and (gaps | back).any() and (steps < 0.6 * usual * counts).any():
        # Some time stamps are early, so a jump that is later reversed is packet jitter.
        alike = np.abs(steps / counts - usual) < 0.5 * usual
        usual = steps[alike].sum() / counts[alike].sum() if alike.mean() > 0.9 else usual
        jump, lasting = steps / usual - counts, _lasting_shift(rows, stamps, usual)
        early = -jump[(jump < -0.4) & (jump > -_JITTER)]
        jitter = 2 * np.quantile(early, 0.75) if len(early) >= 4 else 0
        passing = (np.abs(lasting) < np.maximum(np.abs(jump) / 2, jitter)) & (
            np.abs(jump) < _JITTER
        )
        gaps, back = gaps & ~passing, back & ~passing
    piece = np.concatenate([[0], np.cumsum(gaps | back)])
    sizes = np.bincount(piece)
    x, y = (v - (np.bincount(piece, v) / sizes)[piece] for v in (rows.astype(float), stamps))
    if back.any() and not (may_restart and back.mean() < 0.05):
        raise FileError(
            f"its time runs backward at data row {rows[back.argmax() + 1] + 1}. If the clock "
            "starts again there, split the file, or pass --fs (fs= in Python) to read on after a "
            "gap. If the rows are out of order, sort them by time."
        )
    if not x.any() or not (step := float(x @ y / (x @ x))) > 0:
        return None
    missing = np.zeros(len(times))
    missing[rows[1:][gaps]] = np.maximum(np.round(steps[gaps] / step) - counts[gaps], 0)
    scatter = np.std(y - step * x) / (step * np.abs(x).max())
    # What a step takes beyond its samples adds to the delay. A restart adds nothing.
    delays = np.where(back, 0, steps / step - counts - missing[rows[1:]])
    late = np.interp(np.arange(len(times)), rows, np.append(0, np.cumsum(delays)))
    missing[rows[1:][back]] = RESTART
    return Clock(step, float(scatter), missing, late)


def drift(clock: Clock, positions: np.ndarray, fs: float) -> np.ndarray | None:
    """Each row's true time in samples, if the rate changes as that of a loop without a timer does.

    Jitter is smoothed away, and a crystal's wander does not count.
    """
    size = 2 * round(fs / 2) + 1
    late = uniform_filter1d(median_filter(clock.late, size, mode="nearest"), size // 4 + 1)
    jitter = np.quantile(np.abs(clock.late - late), 0.9)
    reach = np.ptp(np.quantile(late, [0.05, 0.95]))  # A few late packets are no drift.
    if reach < max(4, 0.05 * fs, 4 * jitter, _CRYSTAL_WANDER * positions[-1]):
        return None
    return np.maximum.accumulate(positions + late - late[0])


def counter_steps(values: np.ndarray) -> np.ndarray | None:
    """The samples missing before each row, if ``values`` count up by one and maybe wrap around."""
    if len(values) < 4 or np.mean(np.diff(values) == 1) < 0.7:
        return None
    known = np.flatnonzero(np.isfinite(values))
    steps, rows = np.diff(values[known]), np.diff(known)
    back, period = steps < 0, np.ptp(values[known]) + 1
    steps = np.where(back, steps % period, steps)
    if np.mean(steps == rows) < 0.9:
        return None
    missing = np.zeros(len(values))
    missing[known[1:]] = np.maximum(steps - rows, 0)
    if period > 1000 and np.log2(period) % 1:  # No counter wraps there, so a new one has begun.
        missing[known[1:][back]] = RESTART
    return missing


def unix_time(stamp: float) -> datetime | None:
    """The date and time, if the stamp is a Unix time between 2001 and 2096 in s, ms, µs or ns."""
    for scale in (1, 1e3, 1e6, 1e9):
        if 1e9 <= stamp / scale < 4e9:
            return datetime.fromtimestamp(stamp / scale, UTC)
    return None


def rates(clock: Clock, unit: str) -> dict[str, float]:
    """The rate in Hz, under the key "stated". Without a unit, the rate for each plausible one."""
    found = {}
    for name, seconds in (names.SECONDS | {"h": 3600, "days": 86_400}).items():
        fs = 1 / (clock.step * seconds)
        if name == unit or (unit not in names.SECONDS and PLAUSIBLE_HZ[0] <= fs <= PLAUSIBLE_HZ[1]):
            # Round to the fewest decimals that the scatter of the time stamps allows.
            slack = fs * min(max(clock.error, 1e-9), 2e-4)
            rounded = (round(fs, n) for n in range(7) if abs(round(fs, n) - fs) <= slack)
            found["stated" if name == unit else name] = next(rounded, fs)
    return found
