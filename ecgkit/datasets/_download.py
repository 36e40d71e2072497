"""Downloads files from PhysioNet, verifies their checksums, and never leaves a partial file."""

import os
import re
import time
import zipfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import pooch
import requests
from tqdm.auto import tqdm

from ecgkit._utils import atomic
from ecgkit.datasets import _catalog

ATTEMPTS = 4
PAUSE_SECONDS = 1.0
_TIMEOUT_SECONDS = 30
_ARCHIVE = "training2017.zip"  # CinC 2017's 17,000 small files are downloaded as one archive.
_SUMS = "SHA256SUMS.txt"
_SUM = re.compile(r"^([0-9a-fA-F]{64})\s+\*?(?:\./)?(.+?)\s*$", re.MULTILINE)
_PAGE = re.compile(
    rb"(\xef\xbb\xbf)?\s*<(!doctype|!--|\?xml|html|head|body|meta|script|title)", re.IGNORECASE
)
_HEAD_BYTES = 1024


class DownloadError(OSError):
    """A required file is not on disk, and could not be downloaded from PhysioNet."""


class _NotDataError(ValueError):
    """The response was not the requested file, but a login page or a similar notice."""


def _is_data(head: bytes) -> bool:
    return bool(head) and not _PAGE.match(head)


def _holds_data(path: Path) -> bool:
    """Whether the file exists, and is not empty or a web page saved by a failed download."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _is_data(file.read(_HEAD_BYTES))


def _url(database: str, file: str) -> str:
    site = os.environ.get("ECGKIT_PHYSIONET_URL") or "https://physionet.org/files"
    return f"{site.rstrip('/')}/{database}/{_catalog.VERSIONS[database]}/{file}"


def reachable() -> bool:
    """Whether PhysioNet, and not a login page, responds within a few seconds."""
    try:
        response = requests.get(_url("nstdb", "bw.hea"), timeout=4)
        return response.ok and _is_data(response.content)
    except requests.RequestException:
        return False


def _is_permanent(error: Exception) -> bool:
    response = getattr(error, "response", None)
    return response is not None and response.status_code in (401, 403, 404, 410)


def _read_checksums(path: Path) -> dict[str, str]:
    return {name: digest for digest, name in _SUM.findall(path.read_text("utf-8", "replace"))}


def _retrieve(url: str, path: Path, sha256: str | None, progress: bool = False) -> None:
    pooch.get_logger().setLevel("WARNING")

    def downloader(url: str, file: str, _: object) -> None:
        pooch.HTTPDownloader(progressbar=progress, timeout=_TIMEOUT_SECONDS)(url, file, None)
        received = Path(file)
        if not _holds_data(received) or (path.name == _SUMS and not _read_checksums(received)):
            raise _NotDataError(
                "the server sent a web page or a notice, not the data. If this network has a login "
                "page, sign in with a browser"
            )

    for attempt in range(ATTEMPTS):
        try:
            with atomic.replacing(path) as temporary:
                pooch.retrieve(url, sha256, temporary.name, temporary.parent, downloader=downloader)
            return
        except (requests.RequestException, ValueError) as error:  # ValueError: a wrong checksum
            if _is_permanent(error) or attempt == ATTEMPTS - 1:
                cause = "its checksum is wrong" if type(error) is ValueError else str(error)
                raise DownloadError(
                    f"Could not download {url}: {cause}. Check the network and run again (finished "
                    "files are kept), or set ECGKIT_DATA to a folder that holds the data. To run "
                    "on synthetic data instead, set `synthetic = True` in a notebook's parameters, "
                    "or use ecgkit.datasets.StandIns()."
                ) from error
            time.sleep(PAUSE_SECONDS * 2**attempt)


@cache
def _published_checksums(url: str, path: Path) -> dict[str, str]:
    try:
        _retrieve(url, path, None)
    except DownloadError as error:
        if isinstance(error.__cause__, Exception) and _is_permanent(error.__cause__):
            return {}  # Not every database publishes checksums.
        raise
    return _read_checksums(path)


def _unpack(archive: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(archive) as members:
            for member in tqdm(members.infolist(), "Unpacking", leave=False, unit="file"):
                target = folder / Path(member.filename).name
                if not member.is_dir() and not _holds_data(target):
                    with atomic.replacing(target) as temporary:
                        temporary.write_bytes(members.read(member))
    except zipfile.BadZipFile as error:
        archive.unlink()
        raise DownloadError(f"{archive.name} was damaged ({error}). Run again.") from error
    archive.unlink()


def fetch(root: Path, database: str, files: Iterable[str]) -> None:
    """Download each of ``files`` that is missing from the database's folder under ``root``."""
    folder = root / database
    files = [file for file in files if not _holds_data(folder / file)]
    if not files:
        return
    checksums = _published_checksums(_url(database, _SUMS), folder / _SUMS)

    def get(file: str) -> None:
        _retrieve(
            _url(database, file), folder / file, checksums.get(file), progress=file == _ARCHIVE
        )

    unarchived = [file for file in files if not file.startswith("training2017/")]
    if len(unarchived) < len(files):
        if not _holds_data(folder / _ARCHIVE):
            get(_ARCHIVE)
        _unpack(folder / _ARCHIVE, folder / "training2017")
    with ThreadPoolExecutor(4) as pool:
        done = pool.map(get, unarchived)
        # The delay keeps a bar from flashing up for each small file.
        title = f"Downloading {database}"
        for _ in tqdm(done, title, len(unarchived), leave=False, unit="file", delay=1):
            pass
