"""``Stream``: runs the steps of ``denoise`` repeatedly on the most recent seconds."""

import numpy as np
from numpy.typing import ArrayLike

from ecgkit._denoise import artefacts, inputs, methods, small_animals, steps, windows
from ecgkit._denoise.lead_relations import Relations

FIRST_SECONDS = 2.0
LAG_SECONDS = 0.5
CONTEXT_SECONDS = 14.2  # More context gains little, and the cost grows in proportion.
# The time between runs, with no context and with full context: short runs are cheap, so they can be
# more frequent. The rest of the lag is look-ahead.
HOP_SECONDS = (0.17, 0.29)
FADE_SECONDS = 0.06
_HOPS_PER_SPECIES_CHECK = 10


class Stream:
    """Clean an ECG as its samples come, at most 0.5 s behind them after the first two seconds.

    Output is in order, is never revised, has the length of the input, and does not depend on how
    the input is cut into pushes. Research software, not a medical device.

    Parameters
    ----------
    fs
        Sampling rate, 50 to 50,000 Hz.
    model
        The ONNX file of a network that you trained, to run instead of the shipped one.

    Examples
    --------
    >>> import ecgkit
    >>> stream = ecgkit.Stream(250)
    >>> ready = stream.push(ecgkit.synthesize(4, 250, noise=0.2, seed=0))
    >>> len(ready) >= 875, len(ready) + len(stream.flush())
    (True, 1000)
    """

    def __init__(self, fs: float, *, model: methods.Model = None) -> None:
        self._fs = inputs.rate(fs)
        self._method = methods.choose("unet", model)
        self._reset()

    def _count(self, seconds: float) -> int:
        return int(seconds * self._fs)

    def _reset(self) -> None:
        self._recent = np.empty((0, 0))  # Samples x leads, up to the last run.
        self._new: list[np.ndarray] = []  # The samples pushed since then.
        self._wanted = self._count(FIRST_SECONDS)  # The number of samples until the next run.
        self._draft = np.empty((0, 0))  # The last run's estimate of the samples not yet returned.
        self._flat_level = np.empty(0)  # Each lead's last output if it was in a flatline, else NaN.
        self._slowdown, self._warned = 1, False
        self._runs = 0
        self._one_dimensional = True

    def _rows(self, samples: ArrayLike) -> np.ndarray:
        array = inputs.numbers(samples)
        if array.ndim > 2:
            raise ValueError(
                f"samples must be a number, 1-D, or samples x leads, got shape {array.shape}."
            )
        known = self._recent.shape[1]
        if not array.size:
            if not known:
                self._one_dimensional = array.ndim < 2
            return np.empty((0, known or (array.shape[1] if array.ndim == 2 else 1)))
        rows = array.reshape(-1, array.shape[1] if array.ndim == 2 else 1)
        leads = rows.shape[1]
        if not known:
            self._recent = self._draft = np.empty((0, leads))
            self._flat_level = np.full(leads, np.nan)
        elif leads != known:
            raise ValueError(
                f"This stream has {known} lead{'s' * (known > 1)}, but samples has shape "
                f"{array.shape}. Push samples x leads: one sample of each is shape (1, {known})."
            )
        self._one_dimensional = array.ndim < 2
        return rows

    def _shaped(self, rows: np.ndarray) -> np.ndarray:
        return rows.ravel() if self._one_dimensional else rows

    def push(self, samples: ArrayLike) -> np.ndarray:
        """Take a number, samples of one lead, or samples x leads. Returns those that are ready.

        They are float64, 1-D or 2-D like ``samples``, and often none. NaN marks a gap.
        """
        rows = self._rows(samples)
        ready = [np.empty((0, rows.shape[1]))]
        while len(rows):
            taken, rows = rows[: self._wanted], rows[self._wanted :]
            self._new.append(taken.astype(float))  # A copy: the caller may reuse its buffer.
            self._wanted -= len(taken)
            if not self._wanted:
                seen = len(self._recent) / self._fs
                self._wanted = self._count(np.interp(seen, (0, CONTEXT_SECONDS), HOP_SECONDS))
                ready.append(self._run(self._count(LAG_SECONDS) - self._wanted))
        if self._slowdown > 1 and not self._warned:
            self._warned = True
            small_animals.warn_of_slowdown(self._slowdown, stacklevel=2)
        return self._shaped(np.concatenate(ready))

    def flush(self) -> np.ndarray:
        """Return the samples still held back. The next push starts a new recording."""
        rest = self._shaped(self._run(0) if self._new or len(self._draft) else self._draft)
        self._reset()
        return rest

    def _run(self, ahead: int) -> np.ndarray:
        """Clean the recent samples, and return the pending ones except for the last ``ahead``."""
        pending = len(self._draft) + sum(map(len, self._new))
        self._recent = np.concatenate([self._recent, *self._new])[-self._count(CONTEXT_SECONDS) :]
        self._new = []
        if not self._runs and self._recent.shape[1] > 1:
            try:
                inputs.refuse_time(self._recent)
            except ValueError:
                self._reset()
                raise
        cleaned, flatlines = self._clean(pending, ahead)
        shared = min(self._count(FADE_SECONDS), len(self._draft))
        cleaned[:shared] = windows.blend(self._draft[:shared], cleaned[:shared])
        ready, self._draft = cleaned[: pending - ahead], cleaned[pending - ahead :].copy()

        # Each run gives a flatline a different level. Keep the first, so that it stays flat.
        for lead, (values, spans) in enumerate(zip(ready.T, flatlines, strict=True)):
            level, self._flat_level[lead] = self._flat_level[lead], np.nan
            for start, stop in spans[(spans[:, 1] > 0) & (spans[:, 0] < len(values))]:
                if start >= 0 or np.isnan(level):
                    level = values[min(stop, len(values)) - 1]
                values[max(start, 0) : stop] = level
                if stop > len(values):
                    self._flat_level[lead] = level
        return ready

    def _clean(self, pending: int, ahead: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """The last ``pending`` samples cleaned, and each lead's flatlines, indexed from there."""
        lacking = max(int(self._fs) - len(self._recent), 0)  # Cleaning needs at least 1 s.
        leads = self._recent.T
        if lacking:
            leads = np.pad(leads, ((0, 0), (lacking, 0)), constant_values=np.nan)
        if self._runs % _HOPS_PER_SPECIES_CHECK == 0:
            self._slowdown = small_animals.slowdown(list(leads), self._fs)
        self._runs += 1
        leads = leads[:, -max(self._count(CONTEXT_SECONDS / self._slowdown), pending) :]
        # A flatline must be recognised before its first sample is returned.
        patience = ahead / self._fs if ahead else artefacts.FLATLINE_SECONDS
        known = map(artefacts.without_fill_values, leads)
        pieces = steps.clean(known, self._fs, self._method, self._slowdown, flat_at_end=patience)
        cleaned = np.array([piece.estimate.cleaned for piece in pieces])
        last = cleaned[:, -pending:]
        if len(leads) > 1:
            last = last - Relations(leads, cleaned).excess(last)
        return last.T.copy(), [piece.flatlines - (leads.shape[1] - pending) for piece in pieces]
