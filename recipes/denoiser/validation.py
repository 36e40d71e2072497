"""What is measured on the validation patients: progress in training, and the scale of ``std``."""

from collections.abc import Sequence
from functools import partial

import keras
import numpy as np
import tensorflow as tf

from ecgkit._denoise import network, passes
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation import CommonTest
from ecgkit.training import _export

COVERAGE = 0.95  # The fraction of errors that two standard deviations are to cover.


def _runnable(model: keras.Model, *others: keras.Model) -> network.Network:
    # Without XLA, oneDNN can fuse the residual sums into a convolution that takes seconds.
    predict = tf.function(partial(_export.as_one_recording, model), jit_compile=True)
    settings = network.Settings(std_factor=1, joint=True)
    return network.Network(predict, settings, _runnable(*others) if others else None)


class Validation:
    """Calling it gives the mean SNR gain, and the % kept of the worst finding at 18 and 6 dB.

    ``models`` are the networks of the two passes, or one that runs both.
    """

    def __init__(self, models: Sequence[keras.Model], data: PhysioNet, segments: int = 8) -> None:
        self._test = CommonTest(data, "validation", stretches=segments)
        self._network = _runnable(*models)

    def _denoise(self, noisy: np.ndarray, fs: float) -> np.ndarray:
        return passes.clean(self._network, [noisy], with_uncertainty=False)[0].cleaned

    def __call__(self) -> dict[str, float]:
        found = self._test.findings(self._denoise, conditions=[("mix", 18), ("mix", 6)])
        least = found.groupby(["level", "finding"]).kept.mean().groupby("level").min()
        gain = self._test.score(self._denoise).gain.mean()
        return {"gain": gain, **least.rename("least_kept_at_{:g}_db".format).to_dict()}

    def std_factor(self) -> float:
        """The factor on the predicted scale of the error that gives ``COVERAGE`` under noise."""
        ratios = []
        for segment, kind, _, noisy in self._test._cases():
            if kind != "none":
                (found,) = passes.clean(self._network, [noisy])
                ratios.append((np.abs(found.cleaned - segment.clean) / found.std)[segment.scored])
        return round(float(np.quantile(ratios, COVERAGE)) / 2, 3)
