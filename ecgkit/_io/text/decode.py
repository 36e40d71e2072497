"""Decoding a text file, and normalising its digits, signs and line ends."""

import codecs
import re
import unicodedata
from typing import Any

from ecgkit._io.channels import FileError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = str.maketrans(
    "−–٫٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹“”„‘’",
    '--.01234567890123456789"""\'\'',
    "\ufeff\u200b\u200e\u200f\u061c\u202a\u202b\u202c\u2066\u2067\u2068\u2069",
)


def _as_legacy(error: Any) -> tuple[str, int]:
    # Digits and µ are the same in all Western code pages, so a wrong guess only garbles a label.
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error("ecgkit-legacy", _as_legacy)


def _decoded(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) > 0.35 * len(raw[:4096]) > 10 * min(even, odd):
        return raw.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    return raw.replace(b"\xe6V", b"\xb5V").decode("utf-8", "ecgkit-legacy")  # \xe6 is DOS's µ.


def text(raw: bytes) -> str:
    """The file's characters, whatever its encoding."""
    return _decoded(raw).lstrip("\ufeff").rstrip("\x00\x1a")


def lines(raw: bytes) -> list[str]:
    """The file's lines, whatever its encoding and line ends."""
    found = text(raw)
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", found[:4096])) > 0.02 * len(found[:4096]):
        raise FileError(
            "it is neither text nor a format that ecgkit knows. Export it as CSV, EDF or WFDB."
        )
    if not found.isascii():
        found = unicodedata.normalize("NFKC", found.translate(_PLAIN))
    return (
        found.replace("\x00", "?")
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
        .split("\n")
    )
