"""Packs a trace into text for the page. ``assets/data.js`` unpacks it.

Values are rounded to steps about their median. Each difference from the previous value is stored
as a zigzag varint plus one, and a zero stands for a missing value. That takes about a byte a
sample, and a browser can unpack it synchronously, which printing needs.
"""

import base64

import numpy as np

_LARGEST = 2**32  # Steps from the median. Its differences need up to five groups of seven bits.


def packed(values: np.ndarray, step: float) -> tuple[float, float, str]:
    """The median, the step and the Base64 text."""
    present = np.isfinite(values)
    median = float(np.median(values[present])) if present.any() else 0.0
    steps = np.round((values[present] - median) / step).clip(-_LARGEST, _LARGEST).astype(np.int64)
    changes = np.diff(steps, prepend=0)
    codes = np.zeros(len(values), np.int64)
    codes[present] = np.where(changes < 0, -2 * changes - 1, 2 * changes) + 1
    groups = codes[:, None] >> np.arange(0, max(int(codes.max()).bit_length(), 1), 7)
    needed = groups > 0
    needed[:, 0] = True
    raw = (groups & 127 | np.where(groups > 127, 128, 0)).astype(np.uint8)[needed]
    return median, step, base64.b64encode(raw.tobytes()).decode()
