"""What a notebook leaves: figures, tables, verdicts and ``run.json``."""

from ecgkit.results._run import Run
from ecgkit.results._verdicts import doubt, versus

__all__ = ["Run", "doubt", "versus"]
