"""Fetching files from PhysioNet: checked against its published sums, whole or not at all."""

import os
import time
import zipfile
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


class DownloadError(OSError):
    """A needed file is neither on disk nor to be had from PhysioNet."""


def _url(database: str, file: str) -> str:
    site = os.environ.get("ECGKIT_PHYSIONET_URL") or "https://physionet.org/files"
    return f"{site.rstrip('/')}/{database}/{_catalog.VERSIONS[database]}/{file}"


def reachable() -> bool:
    """Whether the server answers, within a few seconds."""
    try:
        return requests.head(_url("nstdb", "bw.hea"), timeout=4, allow_redirects=True).ok
    except requests.RequestException:
        return False


def _is_final(error: Exception) -> bool:
    response = getattr(error, "response", None)
    return response is not None and response.status_code in (401, 403, 404, 410)


def _retrieve(url: str, path: Path, sha256: str | None, progress: bool = False) -> None:
    pooch.get_logger().setLevel("WARNING")
    downloader = pooch.HTTPDownloader(progressbar=progress, timeout=_TIMEOUT_SECONDS)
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
    lines = (line.split(maxsplit=1) for line in path.read_text().splitlines() if line.strip())
    return {name.strip().lstrip("*").removeprefix("./"): digest for digest, name in lines}


def _unpack(archive: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(archive) as members:
            for member in members.infolist():
                target = folder / Path(member.filename).name
                if not member.is_dir() and not target.exists():
                    with atomic.replacing(target) as draft:
                        draft.write_bytes(members.read(member))
    except zipfile.BadZipFile as error:
        archive.unlink()
        raise DownloadError(f"{archive.name} was damaged ({error}). Run again.") from error
    archive.unlink()


def fetch(root: Path, database: str, files: list[str]) -> None:
    """Download ``files``, named relative to the database's folder under ``root``."""
    folder = root / database
    sums = _published_sums(_url(database, "SHA256SUMS.txt"), folder / "SHA256SUMS.txt")

    def get(file: str) -> None:
        _retrieve(_url(database, file), folder / file, sums.get(file), progress=file == _ARCHIVE)

    loose = [file for file in files if not file.startswith("training2017/")]
    if len(loose) < len(files):
        if not (folder / _ARCHIVE).exists():
            get(_ARCHIVE)
        _unpack(folder / _ARCHIVE, folder / "training2017")
    with ThreadPoolExecutor(4) as pool:
        done = pool.map(get, loose)
        for _ in tqdm(done, f"Downloading {database}", len(loose), leave=False, unit="file"):
            pass
