"""The command line's flags and messages. Slow imports are deferred to keep ``--help`` fast."""

from ecgkit._cli.app import main

__all__ = ["main"]
