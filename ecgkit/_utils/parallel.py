"""Workers for batches and sweeps: on a Dask cluster, or on this machine."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_POLL_SECONDS = 1.0


def end_with(parent: int) -> None:
    """Make this worker process exit as soon as ``parent`` does, even after ``kill -9``."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    # On Windows the parent may be a launcher, and getppid() does not change when it exits.
    if sys.platform != "win32" and os.getpid() != parent:
        threading.Thread(target=watch, daemon=True).start()


def _report_missing_workers(client: Any, address: str, finished: threading.Event) -> None:
    """Tell the user when there are no workers. It is no error: a cluster may start them later."""
    had_workers = True
    with suppress(Exception):  # If the scheduler is lost, the tasks report it.
        while not finished.wait(_POLL_SECONDS):
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers:
                print(
                    f"The Dask scheduler at {address} has no workers. Waiting for one: start it "
                    f"with `dask worker {address}`, or stop with Ctrl-C.",
                    file=sys.stderr,
                    flush=True,
                )
            had_workers = has_workers


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """A Dask client connected to the scheduler at ``address``."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            'A scheduler needs Dask. In the ecgkit folder, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and pass "
            "the address that it prints."
        ) from error
    finished = threading.Event()
    watcher = threading.Thread(
        target=_report_missing_workers, args=(client, address, finished), daemon=True
    )
    with client:
        watcher.start()
        try:
            yield client
        finally:
            finished.set()
            watcher.join(_POLL_SECONDS)
