"""The one rule that gives every claim its verdict."""

from collections.abc import Sequence

import numpy as np

REPRODUCED, NOT_REPRODUCED = "reproduced", "not reproduced"
INCONCLUSIVE, NOT_TESTABLE = "inconclusive", "not testable"
VERDICTS = (REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE, NOT_TESTABLE)
MET, MISSED = "met", "missed"
MARGINS = {"%": 10.0, "dB": 1.0}

RULE = f"""\
1. Each claim's metric, baseline, test set, training budget, seeds and margin \
({MARGINS["%"]:g} %, or {MARGINS["dB"]:g} dB) are committed before training.
2. We compute one 95 % t interval (CI) of A's advantage over B, the paired log error ratio, over \
patients and seeds.
3. "A beats B" is **{REPRODUCED}** if the interval lies above zero. Otherwise it is \
**{NOT_REPRODUCED}** if it rules out an advantage as large as the margin, \
and else **{INCONCLUSIVE}**.
4. A published number is **{REPRODUCED}** if the whole interval is no more than the margin \
worse, and **{NOT_REPRODUCED}** if all of it is worse than that. It is **{NOT_TESTABLE}** if \
doing nothing reaches it, or if the paper leaves out what it needs.
5. Other readings of a paper are reported beside the verdict, and never change it."""

Span = tuple[float, float, float]  # A mean, and the ends of its interval.


def verdict(
    ours: Span,
    margin: float,
    published: float | None = None,
    *,
    better: str | None = "higher",
    doing_nothing: Sequence[float] = (),
) -> str:
    """Apply the rule to our interval.

    Without ``published``, the claim is "A beats B" and ``ours`` is A's advantage. With it,
    ``better`` says which side is better, or is ``None`` if ours must match on both sides.
    ``doing_nothing`` holds the scores of methods that do not denoise, such as the noisy input.
    """
    if better not in ("lower", "higher", None):
        raise ValueError(f"better must be 'lower', 'higher' or None, got {better!r}.")
    if np.isnan(ours).any():
        return INCONCLUSIVE
    _, low, high = ours
    if published is None:
        return REPRODUCED if low > 0 else NOT_REPRODUCED if high < margin else INCONCLUSIVE
    least = -np.inf if better == "lower" else published - margin
    most = np.inf if better == "higher" else published + margin
    if any(least <= score <= most for score in doing_nothing):
        return NOT_TESTABLE
    if least <= low and high <= most:
        return REPRODUCED
    return NOT_REPRODUCED if high < least or low > most else INCONCLUSIVE


def deciding(verdicts: Sequence[str], advantages: Sequence[float]) -> int:
    """Which of several comparisons decides a claim that needs all of them to hold."""
    order = (NOT_REPRODUCED, INCONCLUSIVE, REPRODUCED)
    return min(range(len(verdicts)), key=lambda i: (order.index(verdicts[i]), advantages[i]))
