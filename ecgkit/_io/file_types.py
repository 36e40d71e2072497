"""What kind of file a path is, and which other files belong to it."""

import re
import zipfile
from importlib import import_module
from pathlib import Path

from ecgkit._io import archives, folder
from ecgkit._io.channels import FileError
from ecgkit._io.formats.csv import events as csv_events
from ecgkit._io.text import decode

# The module and function that read a kind. Modules are imported only when needed.
READERS = {
    "acq": ("formats.extras", "read_acq"),
    "brainvision": ("formats.brainvision", "read"),
    "cart": ("formats.extras", "read_cart"),
    "dicom": ("formats.extras", "read_dicom"),
    "edf": ("formats.edf.reader", "read"),
    "json": ("formats.json_files", "read"),
    "matlab": ("formats.matlab", "read"),
    "npy": ("formats.numpy_files", "read_npy"),
    "npz": ("formats.numpy_files", "read_npz"),
    "packed": ("reading", "read_packed"),
    "parquet": ("formats.extras", "read_parquet"),
    "text": ("text.reader", "read_text"),
    "wav": ("formats.wav", "read"),
    "wfdb": ("formats.wfdb.reader", "read"),
    "workbook": ("text.workbook", "read"),
    "xml": ("formats.extras", "read_xml"),
}
# A file's first bytes say more than its name.
_SIGNATURES = {
    rb"0[ \x00]{7}[^\n]{160}\d\d\D\d\d\D|\xffBIOSEMI": "edf",
    rb"\x93NUMPY": "npy",
    rb"MATLAB \d\.\d MAT-file": "matlab",
    rb"\x1f\x8b\x08": "packed",
    rb"(RIFF|RIFX|RF64)....WAVE": "wav",
    rb"PAR1\x15": "parquet",
    rb".{128}DICM\x02\x00": "dicom",
    rb"ISHNE1\.0|.{16}SCPECG": "cart",
    rb"(\xef\xbb\xbf)?Brain ?Vision[\w -]* File": "brainvision",
}
_BY_EXTENSION = {
    extension: kind
    for kind, listed in {
        "acq": ".acq",
        "brainvision": ".vhdr",
        "cart": ".scp",
        "dicom": ".dcm",
        "edf": ".edf .bdf",
        "json": ".json .jsonl",
        "matlab": ".mat",
        "npy": ".npy",
        "npz": ".npz",
        "packed": ".gz .zip",
        "parquet": ".parquet",
        "wav": ".wav",
        "wfdb": ".hea",
        "workbook": ".xlsx .xlsm",
        "xml": ".xml",
    }.items()
    for extension in listed.split()
}
EXTENSIONS = {*_BY_EXTENSION, ".csv", ".tsv", ".txt", ".dat", ".rec", ".ecg"}
_HEADERS = {".dat": (".hea", ".vhdr"), ".mat": (".hea",), ".eeg": (".vhdr",), ".vmrk": (".vhdr",)}
_XML = re.compile(r"\s*<([?!]|[A-Za-z_][^>]*(/>|>.*</|>\s*<))", re.S)
# But a table may have one line of JSON above it.
_JSON = re.compile(r"\s*(\[\s*)?\{\s*\"(?![^\n]*\}\s*\n\s*[^\s{}\[\]\",])")
_CART_XML = re.compile(r"<(\w+:)?(RestingECG|AnnotatedECG|ECG\b)", re.I)


def _head(path: Path, size: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def kind_of(path: Path) -> str:
    if not (head := _head(path)):
        raise FileError("it is empty.")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError("it is in Excel's old format, or has a password. Save it as .xlsx or CSV.")
    if head.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            listed = archive.namelist()
        if "content.xml" in listed and "mimetype" in listed:
            raise FileError("it is an OpenDocument file. Save it as .xlsx or CSV.")
        arrays = path.suffix.lower() != ".zip" and all(name.endswith(".npy") for name in listed)
        named = _BY_EXTENSION.get(path.suffix.lower())
        return (
            "workbook"
            if "[Content_Types].xml" in listed
            else "npz"
            if arrays or named == "npz"
            else "packed"
        )
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, head, re.S):
            return kind
    if by_name := _BY_EXTENSION.get(path.suffix.lower()):
        return by_name
    text = decode.text(head)
    return "xml" if _XML.match(text) else "json" if _JSON.match(text) else "text"


def main_file(path: Path) -> Path:
    """A recording's header, given its samples' file or its bare name; else ``path`` itself."""
    if not path.name:
        return path
    if path.exists():
        names = [path.stem + ending for ending in _HEADERS.get(path.suffix.lower(), ())]
    else:
        names = [f"{path.name}.hea", *(path.stem + end for end in _HEADERS.get(path.suffix, ()))]
    headers = (folder.beside(path, name) for name in names)
    return next((header for header in headers if header.is_file()), path)


def files(path: Path) -> list[Path]:
    """Every file that belongs to the recording, the main one first."""
    path = main_file(path)
    kind = _BY_EXTENSION.get(path.suffix.lower())
    if kind in ("wfdb", "brainvision") and path.is_file():
        return import_module(f"ecgkit._io.{READERS[kind][0]}").files(path)
    if path.suffix.lower() == ".csv" and csv_events.is_ours(events := csv_events.file_of(path)):
        return [path, events]
    return [path]


def _may_be_recording(name: str) -> bool:
    path = Path(name.lower())
    about = path.stem in ("readme", "license", "licence", "sha256sums")
    return path.suffix in EXTENSIONS and not about


def is_recording(path: Path) -> bool:
    """Whether a file that nobody named, in a folder or an archive, is worth trying.

    JSON, XML and archives mostly hold other things, and then are no failure.
    """
    extension = path.suffix.lower()
    if not _may_be_recording(path.name) or csv_events.is_ours(path):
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
        pass  # Reading it will say what is wrong.
    return True
