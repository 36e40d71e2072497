"""The U-Net as users get it."""

import keras

from ecgkit._denoise.network import JUDGE_FILE, KERAS_FILE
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


def judged(model: keras.Model) -> keras.Model:
    """A U-Net with the shipped judge, which suits weights near the shipped ones."""
    both = _unet.judged(model)
    both.get_layer("judge").load_weights(JUDGE_FILE)
    return both
