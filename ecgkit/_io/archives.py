"""Unpacking ``.gz`` and ``.zip``, and the checks that keep a small file from growing huge."""

import gzip
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import IO
from xml.parsers import expat

from ecgkit._io.channels import MAX_WHOLE_BYTES, FileError, check_whole, in_temporary_folder

_CHUNK = 2**20
_MOST_MEMBERS = 10_000


def inflated_size(file: IO[bytes], window: int = zlib.MAX_WBITS) -> int:
    """The size of the zlib stream that starts here, counted up to the limit and not kept."""
    stream, size = zlib.decompressobj(window), 0
    while not stream.eof and size <= MAX_WHOLE_BYTES:
        if not (packed := stream.unconsumed_tail or file.read(_CHUNK // 16)):
            break
        size += len(stream.decompress(packed, _CHUNK))
    return size


def refuse_entities(file: IO[bytes]) -> None:
    """Entities let a few lines of XML grow to gigabytes, or quote another file."""

    def refuse(*_: object) -> None:
        raise FileError("its XML declares entities, which are unsafe to expand. Export it again.")

    def stop(*_: object) -> None:
        raise StopIteration  # Declarations come before the first element.

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = refuse, stop
    with suppress(StopIteration, expat.ExpatError, LookupError):
        parser.ParseFile(file)


def members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files of an archive, without those that systems hide in it."""
    return [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/")
        and not any(
            part.startswith((".", "__MACOSX")) and part != ".."
            for part in PurePosixPath(member.filename).parts
        )
    ]


def _copy(source: IO[bytes] | gzip.GzipFile, target: Path) -> None:
    with in_temporary_folder(), target.open("wb") as file:
        while chunk := source.read(_CHUNK):
            check_whole(file.tell() + len(chunk), "a packed file")
            file.write(chunk)


def unpack(path: Path, folder: Path) -> list[Path]:
    """The unpacked files. None lands outside ``folder``, whatever the archive calls it."""
    with path.open("rb") as file:
        if file.read(2) == b"\x1f\x8b":
            target = folder / (path.stem if path.suffix.lower() == ".gz" else path.name)
            with gzip.open(path) as source:
                _copy(source, target)
            return [target]
    with zipfile.ZipFile(path) as archive:
        listed = members(archive)
        check_whole(sum(member.file_size for member in listed), "a packed file")
        if len(listed) > _MOST_MEMBERS or any(member.flag_bits & 1 for member in listed):
            raise FileError("it has a password, or too many files. Unpack it first.")
        found, places = [], dict[str, Path]()
        for member in listed:
            inner, _, name = member.filename.replace("\\", "/").rpartition("/")
            place = places.setdefault(inner, folder / str(len(places)))
            place.mkdir(exist_ok=True)
            found.append(place / name.replace(":", "_"))
            with archive.open(member) as source:
                _copy(source, found[-1])
        return found
