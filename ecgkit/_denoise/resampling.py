"""Resampling as matrix products: faster than scipy.signal, whose import alone takes a second."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from ecgkit._denoise.estimate import Estimate
from ecgkit._utils.resample import KAISER_BETA, REACH


def ratio(fs: float, new_fs: float) -> Fraction:
    """A fraction within 0.5 % of ``new_fs / fs``. The way back uses it too, so nothing shifts."""
    return Fraction(new_fs / fs).limit_denominator(200 if fs > 2 * new_fs else 100)


@lru_cache(maxsize=16)
def _matrices(up: int, down: int) -> np.ndarray:
    """Polyphase filter matrices: the weights of the previous, current and next input row."""
    half = REACH * max(up, down)
    taps = np.sinc(np.arange(-half, half + 1) / max(up, down))
    taps *= np.kaiser(len(taps), KAISER_BETA)
    taps = np.pad(taps * (up / taps.sum()), 1)
    periods = -(-half // (up * down))
    sources = np.arange(-periods * down, 2 * periods * down)[:, None] * up
    places = np.arange(periods * up) * down - sources + half + 1
    return taps.take(places, mode="clip").reshape(3, periods * down, -1)


def convert(lead: np.ndarray, by: Fraction) -> np.ndarray:
    """Resample one lead to ``by`` times its rate. Sample 0 stays at time 0."""
    if by == 1:
        return lead
    before, itself, after = _matrices(by.numerator, by.denominator)
    width, level = len(itself), lead.mean()
    padding = (width, width + -len(lead) % width)
    rows = np.pad(lead - level, padding, "reflect", reflect_type="odd").reshape(-1, width)
    result = rows[1:-1] @ itself
    result += rows[:-2] @ before
    result += rows[2:] @ after
    result += level
    return result.ravel()[: -(-len(lead) * by.numerator // by.denominator)]


def restore(values: np.ndarray, by: Fraction, length: int) -> np.ndarray:
    """The reverse of :func:`convert`."""
    return convert(values, 1 / by)[:length]


def nearest(values: np.ndarray, by: Fraction, length: int) -> np.ndarray:
    """Nearest-neighbour resampling to ``length`` values, for masks and std, which must not ring."""
    if by == 1:
        return values
    places = (np.arange(length) * float(1 / by) + 0.5).astype(int)
    return values.take(places, axis=0, mode="clip")


def restore_estimate(estimate: Estimate, by: Fraction, length: int) -> Estimate:
    """Bring back to the original rate what was estimated at ``by`` times that rate."""
    others = estimate.arrays()
    cleaned = restore(others.pop("cleaned"), by, length)
    return Estimate(cleaned, **{key: nearest(each, 1 / by, length) for key, each in others.items()})
