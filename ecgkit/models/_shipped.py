"""The shipped network in Keras: whole, or its single-lead U-Net alone, which users fine-tune."""

from typing import Any

import keras
import numpy as np

from ecgkit._denoise import network
from ecgkit.models import _unet

_NEAR = 0.9  # The least correlation of a fine-tuned U-Net's weights with the shipped ones.


def whole() -> keras.Model:
    """The U-Net with its lead mixers and uncertainty head."""
    model = _unet.with_uncertainty_head(_unet.build(joint=True))
    model.load_weights(network.KERAS_FILE)
    return model


def unet(*, pretrained: bool = False, seed: int = 0) -> keras.Model:
    """The network of :func:`ecgkit.denoise` for one lead, with its weights if ``pretrained``.

    It takes three channels, from :func:`ecgkit.training.unet_inputs`.
    """
    keras.utils.set_random_seed(seed)
    model = _unet.build()
    if pretrained:
        _unet.assign(_unet.single_lead_weights(model), _unet.single_lead_weights(whole()))
    return model


def _largest(weights: list[Any]) -> np.ndarray:
    return np.asarray(max(weights, key=lambda each: np.prod(each.shape))).ravel()


def around(single_lead: keras.Model) -> keras.Model | None:
    """The whole network with this U-Net's weights, or None if they are far from the shipped ones.

    The lead mixers and the uncertainty head fit only weights near those they were trained with.
    """
    model = whole()
    shipped, own = _unet.single_lead_weights(model), _unet.single_lead_weights(single_lead)
    if not np.corrcoef(_largest(shipped), _largest(own))[0, 1] > _NEAR:
        return None
    _unet.assign(shipped, own)
    return model
