"""The U-Net with its shipped weights, and the layers that are added to it for cleaning.

Users fine-tune and store the single-lead U-Net alone. Its additions, the lead mixers and the
uncertainty head, only fit weights near those they were trained with. So the package keeps each
release's additions, with a signature of that release's U-Net.
"""

from pathlib import Path
from typing import Any

import keras
import numpy as np

from ecgkit._denoise.network import KERAS_FILE
from ecgkit._utils import atomic
from ecgkit.models import _unet

ADDITIONS_FILE = KERAS_FILE.with_name("additions.npz")
_FORMAT_VERSION = 1
_NEAR = 0.9  # The least correlation of a fine-tuned U-Net's signature with the original's.


def unet(*, pretrained: bool = False, seed: int = 0) -> keras.Model:
    """The network of :func:`ecgkit.denoise` for one lead, with its weights if ``pretrained``.

    It takes three channels, from :func:`ecgkit.training.unet_inputs`.
    """
    keras.utils.set_random_seed(seed)
    model = _unet.build()
    if pretrained:
        model.load_weights(KERAS_FILE)
    return model


def _signature(weights: list[Any]) -> np.ndarray:
    return np.asarray(max(weights, key=lambda each: np.prod(each.shape))).ravel()[:1024]


def save_additions(model: keras.Model, std_factor: float, path: Path) -> None:
    weights, mixers, head = _unet.split_weights(model)
    arrays = {f"mixer_{index}": np.asarray(each) for index, each in enumerate(mixers)}
    arrays |= {f"head_{index}": np.asarray(each) for index, each in enumerate(head)}
    arrays |= {"format_version": np.array(_FORMAT_VERSION), "std_factor": np.array(std_factor)}
    with atomic.replacing(path) as draft:
        np.savez(draft, allow_pickle=False, signature=_signature(weights), **arrays)


def with_additions(single_lead: keras.Model) -> tuple[keras.Model, float]:
    """A copy of the U-Net with the additions that fit it best, and their ``std_factor``.

    If it descends from no shipped U-Net, it gets no lead mixers.
    """
    weights = _unet.split_weights(single_lead)[0]
    stored = [dict(np.load(file)) for file in sorted(KERAS_FILE.parent.glob("additions*.npz"))]
    likeness = [np.corrcoef(each["signature"], _signature(weights))[0, 1] for each in stored]
    best = stored[np.argmax(np.nan_to_num(likeness))]
    joint = "mixer_0" in best and max(likeness) > _NEAR
    model = _unet.with_uncertainty_head(_unet.build(joint=joint))
    own, mixers, head = _unet.split_weights(model)
    _unet.assign(own, weights)
    for name, variables in {"mixer": mixers, "head": head}.items():
        _unet.assign(variables, [best[f"{name}_{index}"] for index in range(len(variables))])
    return model, float(best["std_factor"])
