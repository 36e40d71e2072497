"""Unpacking ``.gz`` and ``.zip`` files, and guarding against decompression bombs."""

import gzip
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from ecgkit._io.channels import MAX_LOADED_BYTES, FileError, check_loadable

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


def check_unpacked_size(archive: zipfile.ZipFile) -> None:
    check_loadable(sum(member.file_size for member in archive.infolist()))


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


def unpack(path: Path, folder: Path) -> list[Path]:
    """Unpack into ``folder`` and return the files. Member paths cannot escape the folder."""
    with path.open("rb") as file:
        gzipped = file.read(2) == b"\x1f\x8b"
    if gzipped:
        target = folder / (path.stem if path.suffix.lower() == ".gz" else path.name)
        with gzip.open(path) as source, target.open("wb") as file:
            while chunk := source.read(_CHUNK):
                check_loadable(file.tell() + len(chunk))
                file.write(chunk)
        return [target]
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(archive)
        listed = members(archive)
        if len(listed) > _MOST_MEMBERS or any(member.flag_bits & 1 for member in listed):
            raise FileError("it has a password, or too many files. Unpack it first.")
        return [Path(archive.extract(member, folder)) for member in listed]
