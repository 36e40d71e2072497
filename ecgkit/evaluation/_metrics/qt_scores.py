"""The metrics of the QT benchmark, as DeepFilter (Perdigón Romero et al., 2021) defines them."""

import numpy as np
import pandas as pd

from ecgkit import metrics


def score(targets: np.ndarray, output: np.ndarray) -> pd.DataFrame:
    """One row per beat. ``ssd`` is the sum of squared errors, and ``mad`` the largest error.

    The benchmark's ``prd`` divides by the output's energy about the mean of all the targets.
    ``prd_textbook`` is the usual definition, which divides by the target's energy.
    """
    truth, estimate = targets, output.astype(float)
    ssd = truth.shape[1] * metrics.mse(truth, estimate, axis=1)
    norms = np.linalg.norm(truth, axis=1) * np.linalg.norm(estimate, axis=1)
    return pd.DataFrame(
        {
            "ssd": ssd,
            "mad": np.abs(truth - estimate).max(axis=1),
            "prd": 100 * np.sqrt(ssd / ((estimate - truth.mean(dtype=float)) ** 2).sum(axis=1)),
            "cosine": (truth * estimate).sum(axis=1) / norms,
            "prd_textbook": metrics.prd(truth, estimate, axis=1),
        }
    )
