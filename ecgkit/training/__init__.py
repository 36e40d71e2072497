"""Seeded, cached and resumable training, and parallel sweeps."""

from ecgkit.training._fit import fit, predict, unet_inputs
from ecgkit.training._sweep import sweep

__all__ = ["fit", "predict", "sweep", "unet_inputs"]
