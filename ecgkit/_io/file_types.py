"""Detecting a file's format, and finding the other files of the same recording."""

import re
import zipfile
from pathlib import Path
from types import ModuleType

from ecgkit._io import archives, optional, siblings
from ecgkit._io.channels import FileError
from ecgkit._io.formats import bids
from ecgkit._io.formats.csv import event_file
from ecgkit._io.text import decode

ARCHIVE = "archive"  # Not a format: the recording inside it has one.

# Each format's module under ``formats``, its extensions, and a pattern for its first bytes.
# A module has a function ``read(path, fs)``, and is imported only when it is needed.
_FORMATS = {
    "edf.reader": (".edf .bdf", rb"0[ \x00]{7}[^\n]{160}\d\d\D\d\d\D|\xffBIOSEMI"),
    "numpy": (".npy .npz", rb"\x93NUMPY"),
    "matlab": (".mat", rb"MATLAB \d\.\d MAT-file"),
    "hdf5": (".h5 .hdf5", rb"\x89HDF\r\n"),
    ARCHIVE: (".gz .zip", rb"\x1f\x8b\x08"),
    "wav": (".wav", rb"(RIFF|RIFX|RF64)....WAVE"),
    "parquet": (".parquet", rb"PAR1\x15"),
    "hospital.dicom": (".dcm", rb"(.{128})?DICM\x02\x00|[\x02\x08]\x00.{,999}1\.2\.840\.10008\."),
    "hospital.records": (".scp", rb"ISHNE1\.0|.{16}SCPECG"),
    "hospital.xml": (".xml", None),
    "brainvision": (".vhdr .ahdr", rb"(\xef\xbb\xbf)?Brain ?Vision[\w -]* File"),
    "acq": (".acq", None),
    "json": (".json .jsonl", None),
    "wfdb.reader": (".hea", None),
    "xlsx": (".xlsx .xlsm", None),
}
_UNISENS = (
    "it is part of a Unisens recording (movisens), which ecgkit does not read. "
    "Export the ECG as CSV or EDF, for example with the pyunisens package."
)
# Formats that are recognised but not read: a pattern for the first bytes, and what to do.
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "it is an old Excel file, or has a password. Save it as .xlsx or CSV.",
    rb"ALIVE\x00": (
        "it is in AliveCor Kardia's ATC format, which ecgkit does not read. "
        "Convert it to JSON with AliveCor's atc2json, or export it as EDF or CSV."
    ),
    rb"[^<]{,8}(<[?!][^>]*>\s*)*<CardiologyXML": (
        "it is GE CardioSoft XML, which ecgkit does not read. "
        "Export it as a DICOM waveform, as MUSE XML or as CSV."
    ),
    rb"[^<]{,8}(<[?!][^>]*>\s*)*<unisens": _UNISENS,
}
_BY_EXTENSION = {end: kind for kind, (ends, _) in _FORMATS.items() for end in ends.split()}
EXTENSIONS = {*_BY_EXTENSION, ".csv", ".tsv", ".txt", ".dat", ".rec", ".ecg", ".atc"}
_HEADERS = {
    ".dat": (".hea", ".vhdr", ".ahdr"),
    ".mat": (".hea",),
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
}
_XML = re.compile(r"\s*<([?!]|[A-Za-z_][^>]*(/>|>.*</|>\s*<))", re.S)
# The lookahead excludes a table that has one line of JSON above it.
_JSON = re.compile(r"\s*(\[\s*)?\{\s*\"(?![^\n]*\}\s*\n\s*[^\s{}\[\]\",])")
_CART_XML = re.compile(r"<(\w+:)?(RestingECG|AnnotatedECG|CardiologyXML|unisens|ECG\b)", re.I)


def _head(path: Path, size: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def module(kind: str) -> ModuleType:
    return optional.library(f"ecgkit._io.formats.{kind}")


def kind_of(path: Path) -> str:
    """The name of the file's format. Its first bytes take precedence over its extension."""
    if not (head := _head(path)):
        raise FileError("it is empty.")
    for mark, remedy in _UNSUPPORTED.items():
        if re.match(mark, head) or re.match(mark, head.replace(b"\x00", b"")):  # Also in UTF-16.
            raise FileError(remedy)
    if path.suffix.lower() == ".bin" and siblings.find(path, "unisens.xml").is_file():
        raise FileError(_UNISENS)
    if len(bids.files(path)) > 1:
        return "bids"
    if head.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            listed = archive.namelist()
        if "content.xml" in listed and "mimetype" in listed:
            raise FileError("it is an OpenDocument file. Save it as .xlsx or CSV.")
        if "[Content_Types].xml" in listed:
            return "xlsx"
        arrays = path.suffix.lower() != ".zip" and all(name.endswith(".npy") for name in listed)
        return "numpy" if arrays or path.suffix.lower() == ".npz" else ARCHIVE
    for kind, (_, signature) in _FORMATS.items():
        if signature and re.match(signature, head, re.S):
            return kind
    if by_name := _BY_EXTENSION.get(path.suffix.lower()):
        return by_name
    text = decode.text(head)
    return "hospital.xml" if _XML.match(text) else "json" if _JSON.match(text) else "csv.reader"


def main_file(path: Path) -> Path:
    """The header for a bare record name, or for a data file that it lists. Otherwise ``path``."""
    if not path.name:
        return path
    if not path.exists() and (header := siblings.find(path, f"{path.name}.hea")).is_file():
        return header
    for extension in _HEADERS.get(path.suffix.lower(), ()):
        header = siblings.find(path, path.stem + extension)
        if header.is_file() and path.name.lower() in (file.name.lower() for file in files(header)):
            return header
    return path


def files(path: Path) -> list[Path]:
    """Every file that belongs to the recording, the main one first."""
    path = main_file(path)
    kind = _BY_EXTENSION.get(path.suffix.lower())
    if kind in ("wfdb.reader", "brainvision") and path.is_file():
        return module(kind).files(path)
    return event_file.files(path) + bids.files(path)[1:]


def _may_be_recording(name: str) -> bool:
    path = Path(name.lower())
    about = path.stem in ("readme", "license", "licence", "sha256sums")
    return path.suffix in EXTENSIONS and not about


def is_recording(path: Path) -> bool:
    """Whether a file that was found in a folder or an archive should be read as a recording.

    JSON, XML, archives and files without an extension usually hold other things, so their content
    is checked first.
    """
    extension = path.suffix.lower()
    try:
        if not path.is_file():  # A dangling link, or a folder that could not be listed.
            return True
        if not extension.strip(".0123456789"):  # As DICOM files are named.
            return any(mark and re.match(mark, _head(path), re.S) for _, mark in _FORMATS.values())
        if not _may_be_recording(path.name) or event_file.is_ours(path):
            return False
        if extension == ".gz":
            return _may_be_recording(path.stem)
        if extension == ".zip":
            with zipfile.ZipFile(path) as archive:
                return any(_may_be_recording(m.filename) for m in archives.members(archive))
        if extension == ".xml":
            return bool(_CART_XML.search(decode.text(_head(path))))
        if extension in (".json", ".jsonl"):
            numbers = re.findall(r"[:,\[ ]\s*\"?-?\d", decode.text(_head(path, 2**20)))
            return len(numbers) >= 200
    except (OSError, zipfile.BadZipFile):
        pass  # Reading the file will report the problem.
    return True


def recordings(paths: list[Path]) -> list[Path]:
    """The main file of each recording among ``paths``."""
    found = [path for path in paths if is_recording(path)]
    parts = {part for path in found for part in files(path)[1:]}
    return [path for path in found if path not in parts and main_file(path) == path]
