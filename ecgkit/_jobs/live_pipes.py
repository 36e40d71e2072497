"""Standard input and output for ``ecgkit stream``: unbuffered, and safe to interrupt."""

import errno
import os
import queue
import signal
import sys
import threading
from collections.abc import Iterator

_CHUNK_BYTES = 2**16


def _read_into(chunks: "queue.Queue[bytes | OSError]") -> None:
    try:
        while chunk := os.read(0, _CHUNK_BYTES):
            chunks.put(chunk)
        chunks.put(b"")
    except OSError as error:
        chunks.put(OSError(f"Reading failed: {error.strerror}. Check the device and its cable."))


def arriving_lines() -> Iterator[list[str]]:
    """Yield complete lines as soon as they arrive, until the input ends or Ctrl-C is pressed.

    Ctrl-C takes effect between two groups of lines, so that no line is half processed. A second
    Ctrl-C stops the program at once.
    """
    interrupted = threading.Event()

    def interrupt(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, interrupt)
    if os.isatty(0):
        print("Waiting for samples on standard input, one per line. Ctrl-C stops.", file=sys.stderr)
    chunks: queue.Queue[bytes | OSError] = queue.Queue(1)
    threading.Thread(target=_read_into, args=(chunks,), daemon=True).start()
    # After Ctrl-C, the pipe, the reading thread and the queue may each still hold one chunk.
    rest, chunks_after_interrupt = b"", 3
    while chunks_after_interrupt:
        chunks_after_interrupt -= interrupted.is_set()
        try:
            chunk = chunks.get(timeout=0.1)
        except queue.Empty:
            continue
        if isinstance(chunk, OSError):
            raise chunk
        *lines, rest = (rest + chunk).replace(b"\r", b"\n").split(b"\n")
        # After Ctrl-C, an unterminated last line may be truncated, so it is dropped.
        if not chunk and not interrupted.is_set():
            lines.append(rest)
        if len(rest) > _CHUNK_BYTES:
            raise ValueError(
                "The input has no line breaks. Send text with one sample per line, and check the "
                "baud rate."
            )
        yield [line.decode("utf-8-sig", "replace") for line in lines if line.strip()]
        if not chunk:
            return


def send(lines: list[str]) -> None:
    """Write lines without buffering. Raises ``BrokenPipeError`` if the reader has gone."""
    rest = "".join(f"{line}\n" for line in lines).encode()
    try:
        while rest:
            rest = rest[os.write(1, rest) :]
    except OSError as error:
        # Windows reports a closed pipe as EINVAL.
        if error.errno == errno.EINVAL and sys.platform == "win32":
            raise BrokenPipeError from None
        raise
