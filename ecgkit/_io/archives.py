"""Unpacking ``.gz`` and ``.zip`` files, and guarding against decompression bombs."""

import gzip
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import IO
from xml.parsers import expat

from ecgkit._io.channels import MAX_LOADED_BYTES, FileError, check_loadable, in_temporary_folder

_CHUNK = 2**20
_MOST_MEMBERS = 10_000


def inflated_size(file: IO[bytes], window: int = zlib.MAX_WBITS) -> int:
    """The uncompressed size of the zlib stream at the file position, counted up to the limit."""
    stream, size = zlib.decompressobj(window), 0
    while not stream.eof and size <= MAX_LOADED_BYTES:
        if not (packed := stream.unconsumed_tail or file.read(_CHUNK // 16)):
            break
        size += len(stream.decompress(packed, _CHUNK))
    return size


def refuse_entities(file: IO[bytes]) -> None:
    """Refuse XML entities, which can expand to gigabytes or include another file."""

    def refuse(*_: object) -> None:
        raise FileError("its XML declares entities, which are unsafe to expand. Export it again.")

    def stop(*_: object) -> None:
        raise StopIteration  # Declarations come before the first element.

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = refuse, stop
    with suppress(StopIteration, expat.ExpatError, LookupError):
        parser.ParseFile(file)


def members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files in an archive, without hidden files and macOS metadata."""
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
            check_loadable(file.tell() + len(chunk), "an archive")
            file.write(chunk)


def unpack(path: Path, folder: Path) -> list[Path]:
    """Unpack into ``folder`` and return the files. Member paths cannot escape the folder."""
    with path.open("rb") as file:
        if file.read(2) == b"\x1f\x8b":
            target = folder / (path.stem if path.suffix.lower() == ".gz" else path.name)
            with gzip.open(path) as source:
                _copy(source, target)
            return [target]
    with zipfile.ZipFile(path) as archive:
        listed = members(archive)
        check_loadable(sum(member.file_size for member in listed), "an archive")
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
