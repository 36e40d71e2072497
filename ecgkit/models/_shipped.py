"""The U-Net as users get it."""

import keras

from ecgkit._denoise.network import KERAS_FILE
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
