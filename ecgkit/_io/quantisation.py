"""Fitting channels into the integers and short ASCII fields that WFDB and EDF store."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgkit._io.channels import Channel

LARGEST = 32767  # -32768 is reserved for missing samples.


@dataclass(frozen=True)
class Extent:
    """A channel's range, whether all values are integers, and its typical 5-95 % range."""

    low: float
    high: float
    whole: bool
    spread: float

    @property
    def fits_16_bits(self) -> bool:
        """Whether 16 bits store integers exactly, or other values with negligible rounding."""
        step = (self.high - self.low) / (2 * LARGEST - 2)
        return step <= 1 if self.whole else step <= self.spread / 300 or not self.spread


def extent(channel: Channel) -> Extent:
    low, high, whole, spreads = np.inf, -np.inf, True, []
    for block in channel.blocks():
        if len(block := block[np.isfinite(block)]):
            low, high = min(low, block.min()), max(high, block.max())
            whole = whole and not (block % 1).any()
            spreads.append(np.ptp(np.quantile(block[:: 1 + len(block) // 10_000], [0.05, 0.95])))
    return Extent(low, high, whole, float(np.median(spreads))) if spreads else Extent(0, 0, True, 0)


def ascii_text(text: str) -> str:
    """The nearest printable ASCII, for header fields. The file's metadata keeps the exact text."""
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("μ", "u"))
    return "".join(char for char in plain if " " <= char <= "~").strip()


def labels(wanted: Sequence[tuple[str, str]], size: int) -> list[str]:
    """A distinct label of ``size`` ASCII characters at most for each (name, role)."""
    plain = []
    for name, role in wanted:
        text = " ".join(ascii_text(name).split())
        if not name.isascii() and not any(map(str.isalpha, text)):
            text = f"{'ECG' if role == 'ecg' else 'channel'} {text}"
        plain.append(text[:size].strip())
    found: list[str] = []
    for number, text in enumerate(plain, 1):
        label = text
        if not text or plain.count(text) > 1 or text == "EDF Annotations":
            while label in plain or label in found:
                label = f"{text[: size - len(str(number)) - 1].strip()} {number}".strip()
                number += len(plain)
        found.append(label)
    return found
