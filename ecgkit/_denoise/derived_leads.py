"""Finds the leads that are sums of others, such as III = II - I, which the network need not run."""

from typing import NamedTuple

import numpy as np

from ecgkit._denoise.estimate import Estimate

TOLERANCE = 0.025  # A derived lead may differ from its sum by this fraction of its RMS.
# A small lead that is the difference of two large ones would inherit too much of their errors.
LARGEST_ERROR_GAIN = 2.0


class Basis(NamedTuple):
    """The leads to clean, and for each other lead its coefficients on those."""

    leads: list[int]
    derived: dict[int, np.ndarray]


def basis(highpassed: np.ndarray) -> Basis:
    """Choose among leads x samples of about unit RMS, preferring the least noisy ones."""
    if len(highpassed) == 1:
        return Basis([0], {})
    covariance = (highpassed @ highpassed.T).astype(float)
    power = np.diag(covariance) + 1e-12
    # Beats are sparse, so the larger a lead's typical sample is beside its RMS, the noisier it is.
    preference = power / (np.abs(highpassed[:, ::4]).mean(axis=1) + 1e-6) ** 2
    residual, chosen = covariance.copy(), list[int]()
    while (unexplained := np.diag(residual) / power).max() > TOLERANCE**2:
        chosen.append(best := int(np.argmax(unexplained * preference)))
        residual -= np.outer(residual[best], residual[best] / residual[best, best])
    if len(chosen) in (0, len(highpassed)):
        return Basis([*range(len(highpassed))], {})
    coefficients = np.linalg.solve(covariance[np.ix_(chosen, chosen)], covariance[chosen]).T
    is_safe = np.linalg.norm(coefficients, axis=1) <= LARGEST_ERROR_GAIN
    others = [lead for lead in range(len(highpassed)) if lead not in chosen]
    extra = [lead for lead in others if not is_safe[lead]]
    padded = np.pad(coefficients, ((0, 0), (0, len(extra)))).astype(np.float32)
    return Basis(chosen + extra, {lead: padded[lead] for lead in others if is_safe[lead]})


def complete(found: Basis, highpassed: np.ndarray, estimates: list[Estimate]) -> list[Estimate]:
    """Every lead's estimate, given those of the basis.

    What is removed from a derived lead is the sum of what was removed from the others, so anything
    that only it shows stays.
    """
    results = dict(zip(found.leads, estimates, strict=True))
    stacked = {
        name: np.array([each.arrays()[name] for each in estimates])
        for name in (estimates[0].arrays() if found.derived else ())
    }
    for lead, weights in found.derived.items():
        shares = weights**2 / (weights @ weights + 1e-12)
        results[lead] = result = Estimate(**{name: shares @ each for name, each in stacked.items()})
        own_part = highpassed[lead] - weights @ highpassed[found.leads]
        result.cleaned = own_part + weights @ stacked["cleaned"]
        if "std" in stacked:
            result.std = np.sqrt(weights**2 @ stacked["std"] ** 2)
    return [results[lead] for lead in range(len(highpassed))]
