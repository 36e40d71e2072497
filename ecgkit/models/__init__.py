"""Builders for the papers' networks and ours.

The papers' networks map batch x samples x 1 to the same shape. :func:`unet` also cleans one lead,
but takes it as three channels, from :func:`ecgkit.training.unet_inputs`. ``seed`` fixes the initial
weights.
"""

from ecgkit import _tensorflow  # noqa: F401
from ecgkit.models._papers import (
    antczak_v1,
    antczak_v2,
    eurasto,
    keshavarzi_rnn,
    keshavarzi_svr,
    nonyelu,
)
from ecgkit.models._shipped import unet

__all__ = [
    "antczak_v1",
    "antczak_v2",
    "eurasto",
    "keshavarzi_rnn",
    "keshavarzi_svr",
    "nonyelu",
    "unet",
]
