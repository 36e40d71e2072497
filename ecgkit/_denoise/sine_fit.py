"""Least-squares fits of sines whose amplitude and phase drift, to many blocks at once."""

import numpy as np

KNOT_SECONDS = 1.5  # The complex amplitude is linear from one knot to the next.


def grid(length: int, fs: float) -> tuple[int, int]:
    """The number of pieces between knots that cover ``length`` samples, and their length."""
    pieces = max(1, round(length / fs / KNOT_SECONDS))
    return pieces, -(-length // pieces)


def _tridiagonal(sums: np.ndarray) -> np.ndarray:
    """The knots x knots Gram matrix, from each piece's sums of products of its two ramps."""
    count, pieces = sums.shape[:2]
    result, at = np.zeros((count, pieces + 1, pieces + 1), sums.dtype), np.arange(pieces)
    result[:, at, at] = sums[..., 0]
    result[:, at, at + 1] = result[:, at + 1, at] = sums[..., 1]
    result[:, at + 1, at + 1] += sums[..., 2]
    return result


class Sines:
    """One fitted sine for each block. A block is an array of pieces x samples."""

    def __init__(self, cycles_per_sample: np.ndarray, pieces: int, span: int) -> None:
        # Every piece starts at phase 0 of its own, so a block's pieces share one basis.
        turns = cycles_per_sample[:, None] * np.arange(span)
        phases = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        cos, sin = np.cos(phases), np.sin(phases)
        rising = np.linspace(0, 1, span, endpoint=False, dtype=np.float32)
        ramps = np.array([1 - rising, rising])
        self._products = ramps[[0, 0, 1]] * ramps[[0, 1, 1]]
        # Pairs of rows are the real and imaginary parts of a ramp times exp(-i phase).
        self._basis = (ramps[:, None] * np.stack([cos, -sin], 1)[:, None]).reshape(-1, 4, span)
        doubled = np.stack([cos * cos - sin * sin, 2 * cos * sin], 1)[:, None]
        self._images = (self._products[:, None] * doubled).reshape(-1, 6, span)
        self._starts = np.exp(2j * np.pi * span * cycles_per_sample[:, None] * np.arange(pieces))
        self.knots = np.zeros((len(cos), pieces + 1), complex)

    def refit(self, rest: np.ndarray, weights: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
        """Improve the fit, given its residual ``rest``. Returns the change in the fitted wave.

        ``stiffness`` penalises the differences between knots, which also bridges gaps.
        """
        starts = self._starts[..., None]
        ends = ((rest * weights) @ self._basis.mT).view(np.complex64) * starts.conj()
        pull = np.zeros_like(self.knots)
        pull[:, :-1] = ends[..., 0]
        pull[:, 1:] += ends[..., 1]
        plain = _tridiagonal(weights @ self._products.T).astype(float) / 2
        # Near half the sampling rate, a sine overlaps its own mirror image.
        image = _tridiagonal((weights @ self._images.mT).view(np.complex64) * starts**2) / 2

        count = plain.shape[1]
        size = np.trace(plain, axis1=1, axis2=2)[:, None, None] / count
        steps = np.diff(np.eye(count), axis=0)
        penalty = size * (stiffness[:, None, None] + 1e-4) * (steps.T @ steps)
        penalty += (1e-5 * size + 1e-12) * np.eye(count)
        pull -= (penalty @ self.knots[..., None])[..., 0]
        plain += penalty
        gram = np.block([[plain + image.real, -image.imag], [-image.imag, plain - image.real]])
        solved = np.linalg.solve(gram, np.hstack([pull.real, pull.imag])[..., None])[..., 0]
        change = solved[:, :count] + 1j * solved[:, count:]
        self.knots += change
        return self.wave(change)

    def wave(self, knots: np.ndarray) -> np.ndarray:
        ends = np.stack([knots[:, :-1], knots[:, 1:]], -1) * self._starts[..., None]
        return ends.astype(np.complex64).view(np.float32) @ self._basis
