"""Builders for the papers' networks and ours.

Each network maps batch x samples x 1 to the same shape, and ``seed`` fixes its first weights.
"""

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
