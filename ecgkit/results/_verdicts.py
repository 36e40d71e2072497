"""The one rule that gives every claim its verdict. The results page has it in words."""

import numpy as np

REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE = "reproduced", "not reproduced", "inconclusive"
NOT_TESTABLE, INVALID, NOT_JUDGED = "not testable", "invalid as published", "not judged"
VERDICTS = (REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE, NOT_TESTABLE, INVALID, NOT_JUDGED)
WORST_FIRST = (NOT_REPRODUCED, INCONCLUSIVE, REPRODUCED, NOT_JUDGED)
MET, MISSED = "met", "missed"

Span = tuple[float, float, float]  # A mean, and the ends of its interval.


def verdict(
    ours: Span, margin: float, published: float | None = None, *, better: str | None = "higher"
) -> str:
    """Apply the rule to our interval.

    Without ``published``, the claim is "A beats B" and ``ours`` is A's advantage. With it,
    ``better`` says which side is better, or is ``None`` if ours must match on both sides.
    """
    if np.isnan(ours).any():
        return INCONCLUSIVE
    _, low, high = ours
    if published is None:
        return REPRODUCED if low > 0 else NOT_REPRODUCED if high < margin else INCONCLUSIVE
    least = -np.inf if better == "lower" else published - margin
    most = np.inf if better == "higher" else published + margin
    if least <= low and high <= most:
        return REPRODUCED
    return NOT_REPRODUCED if high < least or low > most else INCONCLUSIVE
