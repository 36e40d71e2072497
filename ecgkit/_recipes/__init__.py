"""How the shipped weights are made: the denoiser, the baselines and the QT benchmark's model."""

from ecgkit import _tensorflow  # noqa: F401
