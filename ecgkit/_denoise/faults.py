"""Faults of the recorder that cleaning cannot mend: clipping, wrapped values, repeated samples."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ecgkit._denoise.artefacts import runs

_CORNER_STEPS = 20
_LEAST_WRAP = 0.5  # Of the lead's range: no wave jumps this far in one sample.
# Once a wrap is undone, the second difference in this many samples around the jumps is at most this
# fraction of what it was, and of the range. Both were set on real ECG, wrapped or with loud bursts.
_AROUND_A_JUMP, _SMOOTHER, _SMOOTH = 33, 0.55, 0.08
_LEAST_REPEATED = 0.45  # Of the values after the steepest steps. At the true rate, hardly any are.
_LOWEST_TRUE_FS = 15  # Values that are held for longer are a test signal's.


class Faults(NamedTuple):
    wrapped: np.ndarray  # A mask of the samples that overflowed their integer type.
    true_fs: float | None  # The rate at which values change, if each is repeated.


def _quantisation_step(values: np.ndarray) -> float:
    """The smallest difference between finite ``values``, from a sample of them. 0 if all agree."""
    steps = np.diff(np.unique(values[:: len(values) // 20_000 + 1]))
    return float(steps.min()) if len(steps) else 0.0


def clipped(lead: np.ndarray, fs: float) -> np.ndarray:
    """A mask of the samples at which the lead is cut off at its highest or lowest value.

    Quantisation also flattens a smooth peak. But a parabola that stays within one step for n
    samples falls by at most 16 steps over the next n, and a clipped wave falls by more.
    """
    mask, known = np.zeros(len(lead), bool), lead[np.isfinite(lead)]
    if not len(known):
        return mask
    plateaus = np.concatenate([runs(lead == rail) for rail in (known.min(), known.max())])
    plateaus = plateaus[plateaus[:, 1] - plateaus[:, 0] >= max(3, 0.012 * fs)]
    least_fall = _CORNER_STEPS * _quantisation_step(known) if len(plateaus) else 0
    for start, stop in plateaus:
        sides = lead[max(2 * start - stop, 0) : start], lead[stop : 2 * stop - start]
        falls = (np.abs(side - lead[start]).max() for side in sides if len(side))
        mask[start:stop] = not any(fall <= least_fall for fall in falls)
    return mask


def _wrapped(lead: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """A mask of the samples that are off by the lead's whole range.

    A wrap jumps from one end of the range to the other, and later back. So do a square wave, a
    spike and loud noise, but only a wrap is a smooth wave once the range is subtracted.
    """
    none, span = np.zeros(len(lead), bool), np.fmax.reduce(lead) - np.fmin.reduce(lead)
    jumps = np.flatnonzero(np.abs(steps) > _LEAST_WRAP * span)
    ups = int(np.sum(steps[jumps] > 0))
    if 3 * min(ups, len(jumps) - ups) < max(len(jumps), 1):  # A sawtooth only ever jumps one way.
        return none
    ways = np.sign(steps) * (np.abs(steps) > _LEAST_WRAP * span)
    unwrapped, turns = steps - span * ways, np.cumsum(ways)
    turns -= np.quantile(turns, 0.5, method="lower")

    # The two steps beside each jump, on the side where the values are more nearly right.
    outward = np.where(np.abs(turns[jumps]) > np.abs(turns[jumps - 1]), -1, 1)
    own, near, far = (np.abs(unwrapped.take(jumps + k * outward, mode="clip")) for k in range(3))
    continues = np.mean(own <= 2 * np.maximum(near, far)) > 0.6
    # A wave takes several samples to reach the end of the range. A pacing spike takes one or two.
    gradual = far.mean() > 0.25 * near.mean()
    around = maximum_filter1d(ways != 0, _AROUND_A_JUMP)[1:]
    before, after = (np.abs(np.diff(each))[around].mean() for each in (steps, unwrapped))
    smooth = after < min(_SMOOTHER * before, _SMOOTH * span)
    return turns != 0 if continues and gradual and smooth else none


def _true_fs(steps: np.ndarray, fs: float) -> float | None:
    """Quantisation repeats values on gentle slopes only, so this looks at the steepest steps."""
    changes = np.flatnonzero(steps)
    if not 100 < len(changes) < 0.9 * len(steps):
        return None
    sizes = np.abs(steps[changes[:-1]])
    steep = sizes >= max(np.quantile(sizes, 0.95), 3.5 * sizes.min())
    held = np.diff(changes)[steep]
    held = held[held < fs / _LOWEST_TRUE_FS]
    if len(held) < max(10, 0.8 * steep.sum()) or np.mean(held > 1) < _LEAST_REPEATED:
        return None
    return fs / float(held.mean())


def find(lead: np.ndarray, fs: float) -> Faults:
    """``lead`` has NaN where it is missing."""
    steps = np.diff(lead, prepend=lead[0])
    steps[np.isnan(steps)] = 0
    return Faults(_wrapped(lead, steps), _true_fs(steps, fs))


def messages(found: list[Faults], fs: float) -> list[str]:
    """What to tell the user about the faults of a recording's leads."""
    texts = []
    if any(each.wrapped.any() for each in found):
        texts.append(
            "The values wrap around from one end of their range to the other, as when integers "
            "overflow or signed ones are read as unsigned. Cleaning keeps these jumps. Read the "
            "values with the right integer type, or record at a lower gain."
        )
    if rates := [each.true_fs for each in found if each.true_fs]:
        true_fs = float(np.median(rates))
        texts.append(
            f"Each value is repeated about {fs / true_fs:.2g} times, so the true sampling rate is "
            f"about {true_fs:.0f} Hz, not {fs:g}. Cleaning keeps these steps. Drop the repeats and "
            "give the true rate, or record faster."
        )
    return texts
