"""File locks, which the operating system releases when the file is closed or the process ends."""

import errno
import sys
import time
from typing import BinaryIO

_POLL_SECONDS = 0.2


def lock(file: BinaryIO) -> None:
    """Lock an open file. Raises ``OSError`` if it is already locked, or cannot be locked."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_busy(file: BinaryIO) -> bool:
    try:
        lock(file)
    except OSError as error:  # Any other error means a network file system that has no locks.
        return error.errno in (errno.EAGAIN, errno.EACCES)
    return False


def wait_for(file: BinaryIO, message: str) -> None:
    """Lock an open file, if its file system can. Print ``message`` if that means waiting."""
    if _is_busy(file):
        print(message, file=sys.stderr, flush=True)
        while _is_busy(file):
            time.sleep(_POLL_SECONDS)
