"""Decoding a text file, and normalising its digits, signs and line ends."""

import re
import unicodedata

from charset_normalizer import from_bytes

from ecgkit._io.channels import FileError

# A table has too few letters to tell more encodings apart: "µV" would pass for Chinese. Digits are
# the same in every code page, so another one only garbles a label.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_PLAIN = str.maketrans(
    "−–٫٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹“”„‘’",
    '--.01234567890123456789"""\'\'',
    "\ufeff\u200b\u200e\u200f\u061c\u202a\u202b\u202c\u2066\u2067\u2068\u2069",
)


def text(raw: bytes) -> str:
    """The file's characters, without the padding that some loggers leave at its end."""
    found = from_bytes(raw, cp_isolation=_ENCODINGS, threshold=float("inf")).best()
    return str(found).rstrip("\x00\x1a")


def field(raw: bytes) -> str:
    """A label or an event's text in a binary file. It is too short for detection."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def split_lines(text: str) -> list[str]:
    """The text's lines, whatever their ends, with plain digits and signs."""
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096])) > 0.02 * len(text[:4096]):
        raise FileError(
            "it is neither text nor a format that ecgkit knows. Export it as CSV (in UTF-8), EDF "
            "or WFDB."
        )
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_PLAIN))
    return re.split(r"\r{0,2}\n|\r", text.replace("\x00", "?"))


def lines(raw: bytes) -> list[str]:
    return split_lines(text(raw))
