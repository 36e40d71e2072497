"""Connecting to a Dask cluster, for batches and sweeps."""

from typing import Any


def dask_client(address: str) -> Any:
    """A client of the scheduler at ``address``."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            'A scheduler needs Dask. In the ecgkit folder, run: pip install ".[dask]"'
        ) from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and pass "
            "the address that it prints."
        ) from error
