"""What a notebook leaves: stored trainings, per-patient scores, figures, tables and verdicts."""

from ecgkit.results._convergence import doubt
from ecgkit.results._run import Run
from ecgkit.results._scores import effect, means, scores, versus

__all__ = ["Run", "doubt", "effect", "means", "scores", "versus"]
