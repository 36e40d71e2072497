"""Turning an exception into a one-line message that names the cause and the remedy."""

import errno

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def one_line(error: BaseException) -> str:
    if isinstance(error, OSError) and error.errno in _DISK_FULL:
        text = (
            f"{error.strerror}. Free some space beside the output and in the temporary folder, "
            "or set TMPDIR to a folder on a larger disk."
        )
    elif isinstance(error, OSError) and error.strerror:
        text = (
            f"{error.filename or 'Writing failed'}: {error.strerror}. Check the "
            "folder, its permissions and the free space."
        )
    elif isinstance(error, MemoryError):
        text = (
            "Out of memory. Split the recording, or save it as EDF or "
            "WFDB, which are read in pieces."
        )
    elif hasattr(error, "format_message"):
        text = f"{error.format_message()} See --help."
    elif isinstance(error, ValueError | OSError | ImportError):
        text = str(error)
    else:
        text = (
            f"Unexpected {type(error).__name__}. Set ECGKIT_DEBUG=1 for a "
            "traceback, and please report it."
        )
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())
