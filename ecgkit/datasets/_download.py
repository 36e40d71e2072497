"""Downloads files from PhysioNet, verifies their checksums, and never leaves a partial file."""

import os
import re
import zipfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import pooch
import requests
from tqdm.contrib.concurrent import thread_map

from ecgkit._utils import atomic
from ecgkit.datasets import _catalog

RETRIES = 3
_TIMEOUT_SECONDS = 30
_PACKED = "training2017"  # CinC 2017's 17,000 small files are downloaded as one archive.
_CHECKSUM = re.compile(r"^([0-9a-fA-F]{64})\s+\*?(?:\./)?(.+?)\s*$", re.MULTILINE)


class DownloadError(OSError):
    """A required file is not on disk, and could not be downloaded from PhysioNet."""


def _url(database: str) -> str:
    site = os.environ.get("ECGKIT_PHYSIONET_URL") or "https://physionet.org/files"
    return f"{site.rstrip('/')}/{database}/{_catalog.VERSIONS[database]}/"


def reachable() -> bool:
    """Whether PhysioNet, and not a login page, responds within a few seconds."""
    try:
        return requests.get(f"{_url('nstdb')}bw.hea", timeout=4).text.startswith("bw ")
    except requests.RequestException:
        return False


@cache
def _published_checksums(url: str) -> dict[str, str]:
    response = requests.get(f"{url}SHA256SUMS.txt", timeout=_TIMEOUT_SECONDS)
    if response.status_code == 404:  # Not every database publishes checksums.
        return {}
    response.raise_for_status()
    if not (found := _CHECKSUM.findall(response.text)):
        raise ValueError("the server sent something else, perhaps this network's login page")
    return {name: digest for digest, name in found}


def _retrieve(url: str, folder: Path, file: str) -> None:
    packed = file == f"{_PACKED}.zip"
    downloader = pooch.HTTPDownloader(progressbar=packed, timeout=_TIMEOUT_SECONDS)
    checksum = _published_checksums(url).get(file)
    # An archive is unpacked in a scratch folder, so that no half-written record is ever found.
    with atomic.scratch_beside(folder / file) as scratch:
        source = pooch.Pooch(scratch, url, {file: checksum}, retry_if_failed=RETRIES)
        found = source.fetch(file, pooch.Unzip() if packed else None, downloader)
        target = folder / _PACKED if packed else (folder / file).parent
        target.mkdir(exist_ok=True)
        for path in map(Path, found if packed else [found]):
            path.replace(target / path.name)


def fetch(root: Path, database: str, files: Iterable[str]) -> None:
    """Download each of ``files`` that is missing from the database's folder under ``root``."""
    folder, url = root / database, _url(database)
    missing = {
        f"{_PACKED}.zip" if file.startswith(f"{_PACKED}/") else file
        for file in files
        if not (folder / file).is_file()
    }
    if not missing:
        return
    pooch.get_logger().setLevel("WARNING")
    # The delay keeps a bar from flashing up for each small file.
    bar = {"desc": f"Downloading {database}", "unit": "file", "leave": False, "delay": 1}
    try:
        _published_checksums(url)  # Once, and not in every thread.
        thread_map(lambda file: _retrieve(url, folder, file), missing, max_workers=4, **bar)
    except (requests.RequestException, ValueError, zipfile.BadZipFile) as error:
        raise DownloadError(
            f"Could not download from {url}: {str(error).rstrip('.')}. Check the network and run "
            "again (finished files are kept), or set ECGKIT_DATA to a folder that holds the data. "
            "To run on synthetic data instead, set `synthetic = True` in a notebook's parameters, "
            "or use ecgkit.datasets.StandIns()."
        ) from error
