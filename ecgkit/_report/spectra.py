"""The power spectra of a lead, and the kinds of noise that they show were removed."""

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import welch

_WINDOW_SECONDS = 8
_HIGHEST_SHOWN_HZ = 200
_DRIFT_HZ = 0.8
_POWERLINE_HZ = np.array([50, 60, 100, 120, 150, 180])
_LINE_HALF_WIDTH_HZ, _LINE_SURROUNDINGS_HZ, _LINE_CONTRAST = 0.6, 4, 4
DRIFT, HUM, OTHER = "baseline drift", "powerline hum", "muscle or movement noise"


class Spectra:
    """Welch's estimates for the raw, the cleaned and the removed trace, gathered in blocks."""

    def __init__(self, fs: float, length: int) -> None:
        self._fs, self._window = fs, min(round(_WINDOW_SECONDS * fs), length)
        self._hertz = np.fft.rfftfreq(self._window, 1 / fs)
        self._total, self._count = np.zeros((3, len(self._hertz))), 0

    def add(self, traces: np.ndarray) -> None:
        present = np.flatnonzero(np.isfinite(traces[0]))
        if not len(present):
            return
        if len(present) < traces.shape[1]:  # Straight lines bridge the gaps.
            everywhere = np.arange(traces.shape[1])
            traces = np.array([np.interp(everywhere, present, row[present]) for row in traces])
        size = min(self._window, traces.shape[1])
        self._total += traces.shape[1] * welch(traces, self._fs, nperseg=size, nfft=self._window)[1]
        self._count += len(present)

    def decibels(self) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies to show, and the raw and the cleaned power. Empty without a signal."""
        shown = (self._hertz > 0) & (self._hertz <= _HIGHEST_SHOWN_HZ) & self._total.any()
        power = convolve1d(self._total[:2], np.ones(5) / 5)[:, shown] / max(self._count, 1)
        return self._hertz[shown], 10 * np.log10(power + power.max(initial=0) * 1e-12 + 1e-300)

    def removed_rms(self) -> dict[str, float]:
        """The RMS amplitude of each kind of noise that was removed."""
        power = self._total[2] / max(self._count, 1) * self._fs / self._window
        drift, hum = self._hertz <= _DRIFT_HZ, np.zeros(len(power))
        for alias in np.abs(_POWERLINE_HZ - self._fs * np.round(_POWERLINE_HZ / self._fs)):
            distance = np.abs(self._hertz - alias)
            line = (distance <= max(_LINE_HALF_WIDTH_HZ, 1.5 * self._hertz[1])) & ~drift
            floor = np.median(power[distance <= _LINE_SURROUNDINGS_HZ])
            if alias > _LINE_SURROUNDINGS_HZ and power[line].mean() > _LINE_CONTRAST * floor:
                hum[line] = np.maximum(power[line] - floor, 0)
        parts = {DRIFT: power[drift], HUM: hum, OTHER: (power - hum)[~drift]}
        return {kind: float(np.sqrt(part.sum())) for kind, part in parts.items()}
