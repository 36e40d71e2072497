"""Detecting a file's format, and finding the other files of the same recording."""

import re
import zipfile
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ecgkit._io import archives, siblings
from ecgkit._io.channels import FileError
from ecgkit._io.formats.csv import event_file
from ecgkit._io.text import decode

ARCHIVE = "archive"  # Not a format: the recording inside it has one.

# Each format's module under ``formats``, its extensions, and a pattern for its first bytes.
# A module has a function ``read(path, fs)``, and is imported only when it is needed.
_FORMATS = {
    "edf.reader": (".edf .bdf", rb"0[ \x00]{7}[^\n]{160}\d\d\D\d\d\D|\xffBIOSEMI"),
    "numpy": (".npy .npz", rb"\x93NUMPY"),
    "matlab": (".mat", rb"MATLAB \d\.\d MAT-file"),
    ARCHIVE: (".gz .zip", rb"\x1f\x8b\x08"),
    "wav": (".wav", rb"(RIFF|RIFX|RF64)....WAVE"),
    "parquet": (".parquet", rb"PAR1\x15"),
    "hospital.dicom": (".dcm", rb".{128}DICM\x02\x00"),
    "hospital.records": (".scp", rb"ISHNE1\.0|.{16}SCPECG"),
    "hospital.xml": (".xml", None),
    "brainvision": (".vhdr", rb"(\xef\xbb\xbf)?Brain ?Vision[\w -]* File"),
    "acq": (".acq", None),
    "json": (".json .jsonl", None),
    "wfdb.reader": (".hea", None),
    "xlsx": (".xlsx .xlsm", None),
}
_BY_EXTENSION = {end: kind for kind, (ends, _) in _FORMATS.items() for end in ends.split()}
EXTENSIONS = {*_BY_EXTENSION, ".csv", ".tsv", ".txt", ".dat", ".rec", ".ecg"}
_HEADERS = {".dat": (".hea", ".vhdr"), ".mat": (".hea",), ".eeg": (".vhdr",), ".vmrk": (".vhdr",)}
_XML = re.compile(r"\s*<([?!]|[A-Za-z_][^>]*(/>|>.*</|>\s*<))", re.S)
# The lookahead excludes a table that has one line of JSON above it.
_JSON = re.compile(r"\s*(\[\s*)?\{\s*\"(?![^\n]*\}\s*\n\s*[^\s{}\[\]\",])")
_CART_XML = re.compile(r"<(\w+:)?(RestingECG|AnnotatedECG|ECG\b)", re.I)


def _head(path: Path, size: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def module(kind: str) -> ModuleType:
    return import_module(f"ecgkit._io.formats.{kind}")


def kind_of(path: Path) -> str:
    """The name of the file's format. Its first bytes take precedence over its extension."""
    if not (head := _head(path)):
        raise FileError("it is empty.")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError("it is in Excel's old format, or has a password. Save it as .xlsx or CSV.")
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
    """The header file for a data file or a bare record name, or ``path`` if there is none."""
    if not path.name:
        return path
    if path.exists():
        names = [path.stem + ending for ending in _HEADERS.get(path.suffix.lower(), ())]
    else:
        names = [f"{path.name}.hea", *(path.stem + end for end in _HEADERS.get(path.suffix, ()))]
    headers = (siblings.find(path, name) for name in names)
    return next((header for header in headers if header.is_file()), path)


def files(path: Path) -> list[Path]:
    """Every file that belongs to the recording, the main one first."""
    path = main_file(path)
    kind = _BY_EXTENSION.get(path.suffix.lower())
    if kind in ("wfdb.reader", "brainvision") and path.is_file():
        return module(kind).files(path)
    return event_file.files(path)


def _may_be_recording(name: str) -> bool:
    path = Path(name.lower())
    about = path.stem in ("readme", "license", "licence", "sha256sums")
    return path.suffix in EXTENSIONS and not about


def is_recording(path: Path) -> bool:
    """Whether a file that was found in a folder or an archive should be read as a recording.

    JSON, XML and archives usually hold other things, so their content is checked first.
    """
    extension = path.suffix.lower()
    if not _may_be_recording(path.name) or event_file.is_ours(path):
        return False
    try:
        if extension == ".gz":
            return _may_be_recording(path.stem)
        if extension == ".zip":
            with zipfile.ZipFile(path) as archive:
                return any(_may_be_recording(m.filename) for m in archives.members(archive))
        if extension == ".xml":
            return bool(_CART_XML.search(decode.text(_head(path))))
        if extension in (".json", ".jsonl"):
            numbers = re.findall(r"[:,\[]\s*\"?-?\d", decode.text(_head(path, 2**20)))
            return len(numbers) >= 200
    except (OSError, zipfile.BadZipFile):
        pass  # Reading the file will report the problem.
    return True
