"""Fetching files from PhysioNet: checked against its published sums, whole or not at all."""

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
_ARCHIVE = "training2017.zip"  # CinC's 17,000 small files come as one.
_SUMS = "SHA256SUMS.txt"
_SUM = re.compile(r"^([0-9a-fA-F]{64})\s+\*?(?:\./)?(.+?)\s*$", re.MULTILINE)
_PAGE = re.compile(
    rb"(\xef\xbb\xbf)?\s*<(!doctype|!--|\?xml|html|head|body|meta|script|title)", re.IGNORECASE
)
_HEAD_BYTES = 1024


class DownloadError(OSError):
    """A needed file is neither on disk nor to be had from PhysioNet."""


class _NotDataError(ValueError):
    """Something other than PhysioNet answered."""


def _is_data(head: bytes) -> bool:
    return bool(head) and not _PAGE.match(head)


def _holds_data(path: Path) -> bool:
    """False too for an empty file or a web page, which an earlier download may have saved."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _is_data(file.read(_HEAD_BYTES))


def _url(database: str, file: str) -> str:
    site = os.environ.get("ECGKIT_PHYSIONET_URL") or "https://physionet.org/files"
    return f"{site.rstrip('/')}/{database}/{_catalog.VERSIONS[database]}/{file}"


def reachable() -> bool:
    """Whether the server itself answers, within a few seconds."""
    try:
        answer = requests.get(_url("nstdb", "bw.hea"), timeout=4)
        return answer.ok and _is_data(answer.content)
    except requests.RequestException:
        return False


def _is_final(error: Exception) -> bool:
    response = getattr(error, "response", None)
    return response is not None and response.status_code in (401, 403, 404, 410)


def _sums_in(path: Path) -> dict[str, str]:
    return {name: digest for digest, name in _SUM.findall(path.read_text("utf-8", "replace"))}


def _retrieve(url: str, path: Path, sha256: str | None, progress: bool = False) -> None:
    pooch.get_logger().setLevel("WARNING")

    def downloader(url: str, file: str, _: object) -> None:
        pooch.HTTPDownloader(progressbar=progress, timeout=_TIMEOUT_SECONDS)(url, file, None)
        got = Path(file)
        if not _holds_data(got) or (path.name == _SUMS and not _sums_in(got)):
            raise _NotDataError(
                "the answer is a web page or a notice, not the data. If this Wi-Fi has a login "
                "page, sign in with a browser"
            )

    for attempt in range(ATTEMPTS):
        try:
            with atomic.replacing(path) as draft:
                pooch.retrieve(url, sha256, draft.name, draft.parent, downloader=downloader)
            return
        except (requests.RequestException, ValueError) as error:  # ValueError: a wrong checksum
            if _is_final(error) or attempt == ATTEMPTS - 1:
                cause = "its checksum is wrong" if type(error) is ValueError else str(error)
                raise DownloadError(
                    f"Could not download {url}: {cause}. Check the network and run again (finished "
                    "files are kept), or set ECGKIT_DATA to a folder that holds the data."
                ) from error
            time.sleep(PAUSE_SECONDS * 2**attempt)


@cache
def _published_sums(url: str, path: Path) -> dict[str, str]:
    try:
        _retrieve(url, path, None)
    except DownloadError as error:
        if isinstance(error.__cause__, Exception) and _is_final(error.__cause__):
            return {}  # Not every database publishes sums.
        raise
    return _sums_in(path)


def _unpack(archive: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(archive) as members:
            for member in tqdm(members.infolist(), "Unpacking", leave=False, unit="file"):
                target = folder / Path(member.filename).name
                if not member.is_dir() and not _holds_data(target):
                    with atomic.replacing(target) as draft:
                        draft.write_bytes(members.read(member))
    except zipfile.BadZipFile as error:
        archive.unlink()
        raise DownloadError(f"{archive.name} was damaged ({error}). Run again.") from error
    archive.unlink()


def fetch(root: Path, database: str, files: Iterable[str]) -> None:
    """Download those of ``files`` that the database's folder under ``root`` lacks."""
    folder = root / database
    files = [file for file in files if not _holds_data(folder / file)]
    if not files:
        return
    sums = _published_sums(_url(database, _SUMS), folder / _SUMS)

    def get(file: str) -> None:
        _retrieve(_url(database, file), folder / file, sums.get(file), progress=file == _ARCHIVE)

    loose = [file for file in files if not file.startswith("training2017/")]
    if len(loose) < len(files):
        if not _holds_data(folder / _ARCHIVE):
            get(_ARCHIVE)
        _unpack(folder / _ARCHIVE, folder / "training2017")
    with ThreadPoolExecutor(4) as pool:
        done = pool.map(get, loose)
        for _ in tqdm(done, f"Downloading {database}", len(loose), leave=False, unit="file"):
            pass
