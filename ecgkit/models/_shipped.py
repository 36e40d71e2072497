"""The U-Net with its shipped weights."""

import keras

from ecgkit._denoise.network import HEAD_FILE, KERAS_FILE
from ecgkit.models import _unet


def unet(*, pretrained: bool = False, seed: int = 0) -> keras.Model:
    """The network of :func:`ecgkit.denoise`, with the shipped weights if ``pretrained``.

    It takes three channels, from :func:`ecgkit.training.unet_inputs`.
    """
    keras.utils.set_random_seed(seed)
    model = _unet.build()
    if pretrained:
        model.load_weights(KERAS_FILE)
    return model


def with_uncertainty_head(model: keras.Model) -> keras.Model:
    """Attach the shipped uncertainty head, which suits weights close to the shipped ones."""
    both = _unet.with_uncertainty_head(model)
    both.get_layer(_unet.HEAD_NAME).load_weights(HEAD_FILE)
    return both
