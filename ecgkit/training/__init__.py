"""Seeded, cached and resumable training, and parallel sweeps."""

from ecgkit import _tensorflow  # noqa: F401
from ecgkit.training._export import save_unet
from ecgkit.training._fit import fit, predict, unet_inputs
from ecgkit.training._sweep import sweep

__all__ = ["fit", "predict", "save_unet", "sweep", "unet_inputs"]
