"""The validation metrics that are logged during training."""

import keras
import numpy as np

from ecgkit._denoise import network
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation import CommonTest
from ecgkit.training import _export


class Validation:
    """Calling it gives the mean SNR gain, and the % kept of the worst finding at 18 and 6 dB."""

    def __init__(self, model: keras.Model, data: PhysioNet) -> None:
        self._test = CommonTest(data, "validation", stretches=8)
        uncompiled = keras.Model(model.input, model.output)
        self._network = network.Network(uncompiled.predict_on_batch, _export.SETTINGS)

    def _denoise(self, noisy: np.ndarray, fs: float) -> np.ndarray:
        return self._network(noisy)

    def __call__(self) -> dict[str, float]:
        found = self._test.findings(self._denoise, conditions=[("mix", 18), ("mix", 6)])
        least = found.groupby(["level", "finding"]).kept.mean().groupby("level").min()
        gain = self._test.score(self._denoise).gain.mean()
        return {"gain": gain, **least.rename("least_kept_at_{:g}_db".format).to_dict()}
