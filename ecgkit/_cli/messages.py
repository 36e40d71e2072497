"""Errors as one line each."""


def one_line(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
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
