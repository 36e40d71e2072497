"""Downloads files from PhysioNet, verifies their checksums, and never leaves a partial file."""

import hashlib
import os
import re
import zipfile
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import TypeVar

import requests
import wfdb
from requests.adapters import HTTPAdapter, Retry
from tqdm import tqdm
from tqdm.contrib.concurrent import thread_map

from ecgkit._utils import atomic
from ecgkit._utils.checks import warn
from ecgkit.datasets import _catalog

_Result = TypeVar("_Result")
TRANSFERS = 3  # Attempts at a file that arrives cut short or damaged.
_CONNECTIONS = 8
_TIMEOUT_SECONDS = (10, 60)  # To connect, and between two pieces of a reply.
_LOGIN_PAGE = "the server sent something else, perhaps this network's login page"
_CHECKSUM = re.compile(r"^([0-9a-fA-F]{64})\s+\*?(?:\./)?(.+?)\s*$", re.MULTILINE)

# The session keeps its connections open, and waits for a busy server as long as Retry-After says.
_BUSY = (429, 500, 502, 503, 504)
_retry = Retry(5, connect=2, status_forcelist=_BUSY, backoff_factor=1, raise_on_status=False)
_session = requests.Session()
for _scheme in ("http://", "https://"):
    _session.mount(_scheme, HTTPAdapter(pool_maxsize=_CONNECTIONS, max_retries=_retry))


class DownloadError(OSError):
    """A required file is not on disk, and could not be downloaded from PhysioNet."""


def _url(database: str) -> str:
    site = os.environ.get("ECGKIT_PHYSIONET_URL") or "https://physionet.org/files"
    return f"{site.rstrip('/')}/{database}/{_catalog.VERSIONS[database]}/"


def reachable() -> bool:
    """Whether there is a network. A server's error shows that there is, and a login page not."""
    try:
        response = _session.get(f"{_url('nstdb')}bw.hea", timeout=_TIMEOUT_SECONDS)
    except requests.RequestException as error:
        return not isinstance(error, requests.ConnectionError | requests.exceptions.InvalidSchema)
    return not response.ok or response.text.startswith("bw ")


def _persistently(attempt: Callable[[], _Result]) -> _Result:
    """Try again if a reply is cut short or damaged. The session has waited for a busy server."""
    for _ in range(TRANSFERS - 1):
        try:
            return attempt()
        except requests.HTTPError:
            raise
        except (requests.RequestException, ValueError):
            pass
    return attempt()


@cache
def _published_checksums(url: str) -> dict[str, str]:
    response = _session.get(f"{url}SHA256SUMS.txt", timeout=_TIMEOUT_SECONDS)
    if response.status_code == 404:  # Not every database publishes checksums.
        return {}
    response.raise_for_status()
    if not (found := _CHECKSUM.findall(response.content.decode(errors="replace"))):
        raise ValueError(_LOGIN_PAGE)
    return {name: digest.lower() for digest, name in found}


def _transfer(url: str, checksum: str | None, path: Path) -> None:
    digest = hashlib.sha256()
    with _session.get(url, stream=True, timeout=_TIMEOUT_SECONDS) as reply, path.open("wb") as file:
        reply.raise_for_status()
        if not checksum and "html" in reply.headers.get("Content-Type", ""):
            raise ValueError(_LOGIN_PAGE)
        size = int(reply.headers.get("Content-Length", 0))
        with tqdm.wrapattr(file, "write", size, desc=path.name, disable=size < 2e7) as counted:
            for piece in reply.iter_content(2**16):
                counted.write(piece)
                digest.update(piece)
    if checksum not in (None, digest.hexdigest()):
        raise ValueError(f"{path.name} does not match its published SHA256 checksum")


def _retrieve(url: str, file: str, target: Path) -> None:
    # An archive is unpacked in a scratch folder, so that no half-written record is ever found.
    with atomic.scratch_beside(target) as scratch:
        draft = scratch / Path(file).name
        _persistently(lambda: _transfer(url + file, _published_checksums(url).get(file), draft))
        if file != _catalog.CHALLENGE_ARCHIVE:
            draft.replace(target)
            return
        with zipfile.ZipFile(draft) as archive:
            archive.extractall(scratch)
        for path in (scratch / draft.stem).iterdir():
            path.replace(target.with_name(path.name))


def _check_against_header(signal_file: Path) -> None:
    """Remove a record that cannot be read, or whose samples differ from its header's checksums."""
    try:
        record = signal_file.with_suffix("")
        channels = [*range(min(wfdb.rdheader(str(record)).n_sig, 12))]
        read = wfdb.rdrecord(str(record), channels=channels, physical=False)
        pairs = zip(read.checksum, read.calc_checksum(), strict=True)
        if any(stated and stated % 2**16 != found for stated, found in pairs):
            raise ValueError(f"{signal_file.name} does not match its header's checksum")
    except ValueError:
        signal_file.unlink()
        signal_file.with_suffix(".hea").unlink()
        raise


def fetch(database: str, targets: Mapping[str, Path]) -> None:
    """Download each of the database's files to its target. An archive is unpacked beside that."""
    url = _url(database)
    # The delay keeps a bar from flashing up for each small file.
    bar = {"desc": f"Downloading {database}", "unit": "file", "leave": False, "delay": 1}
    try:
        unlisted = targets.keys() - _persistently(lambda: _published_checksums(url)).keys()
        thread_map(
            lambda file: _retrieve(url, file, targets[file]),
            targets,
            max_workers=_CONNECTIONS,
            **bar,
        )
        for file in sorted(unlisted):
            if file.endswith((".dat", ".mat")):
                _check_against_header(targets[file])
    except (requests.RequestException, ValueError, zipfile.BadZipFile) as error:
        raise DownloadError(
            f"Could not download from {url}: {str(error).rstrip('.')}. Check the network and "
            "ECGKIT_PHYSIONET_URL, and run again (finished files are kept), or set ECGKIT_DATA to "
            "a folder that holds the data. To run on synthetic data instead, set `synthetic = "
            "True` in a notebook's parameters, or use ecgkit.datasets.StandIns()."
        ) from error
    if unlisted:
        warn(f"{url}SHA256SUMS.txt does not list some files, so they could not be verified.")
