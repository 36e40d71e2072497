"""What training is judged by, on validation patients."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.signal.windows import tukey

from ecgkit import metrics
from ecgkit.datasets import PhysioNet
from ecgkit.evaluation import _clinical, _material
from ecgkit.evaluation._material import LEVELS, NOISES, SCORED, Stretch

Denoiser = Callable[[np.ndarray], np.ndarray]
LOW_HEIGHTS = (0.25, 0.4, 0.6)  # Of the usual QRS.
DRAWS = 4  # Of noise, per ventricular beat.


def _lowered(stretch: Stretch, places: np.ndarray, height: float) -> Stretch:
    """The stretch with the beats at ``places`` scaled to about ``height``."""
    clean, fade = stretch.clean.copy(), tukey(200, 0.2)
    for place, own in zip(places, _clinical.heights(clean, places), strict=True):
        beat = clean[place - 50 : place + 150]
        line = np.linspace(beat[:8].mean(), beat[-8:].mean(), len(beat))
        beat -= fade * (beat - line) * (1 - min(height / own, 1))
    return replace(stretch, clean=clean)


class Validation:
    """Calling it scores a denoiser: SNR gains, and the share of faint findings that survive.

    These patients' ventricular beats are all tall, so they are also scaled down.
    """

    def __init__(self, data: PhysioNet) -> None:
        self.quiet = _material.references(data, "validation", per_lead=1)
        self.peaks = [_clinical.detect(stretch.clean) for stretch in self.quiet]
        self.noises = _material.Noises(data, "validation")
        self.ventricular: list[tuple[str, Stretch, np.ndarray]] = []
        for record in data.records("qtdb", "validation"):
            samples, symbols = _clinical.marks(data, record, "atr")
            for stretch in _clinical.stretches_around(data, record, samples[symbols == "V"])[:30]:
                odd, usual = (_clinical.scored(samples[symbols == s] - stretch.start) for s in "VN")
                self.ventricular.append(("ventricular", stretch, odd))
                if len(usual):
                    qrs = np.median(_clinical.heights(stretch.clean, usual))
                    self.ventricular += [
                        (f"ventricular_{share}", _lowered(stretch, odd, share * qrs), odd)
                        for share in LOW_HEIGHTS
                    ]

    def __call__(self, denoise: Denoiser) -> dict[str, float]:
        return self._gains(denoise) | self._beats_kept(denoise) | self._shifts_and_pauses(denoise)

    def _mixed(self, stretch: Stretch, draw: int = 0) -> np.ndarray:
        return self.noises.spoil(stretch, "mix", 6, draw)

    def _gains(self, denoise: Denoiser) -> dict[str, float]:
        scores = {}
        for kind in (*NOISES, "none"):
            gains = []
            for index, stretch in enumerate(self.quiet):
                level = LEVELS[index % len(LEVELS)]
                cleaned = denoise(self.noises.spoil(stretch, kind, level, seed=0))
                snr = metrics.snr(stretch.clean[SCORED], cleaned[SCORED])
                gains.append(snr if kind == "none" else snr - level)
            scores[kind] = float(np.median(gains) if kind == "none" else np.mean(gains))
        return scores

    def _beats_kept(self, denoise: Denoiser) -> dict[str, float]:
        kept: dict[str, list[bool]] = {}
        for (name, stretch, places), draw in product(self.ventricular, range(DRAWS)):
            found = _clinical.heights(denoise(self._mixed(stretch, draw)), places)
            ratios = found / _clinical.heights(stretch.clean, places)
            kept.setdefault(name, []).extend(abs(ratios - 1) <= 0.2)
        return {name: 100 * float(np.mean(beats)) for name, beats in kept.items()}

    def _shifts_and_pauses(self, denoise: Denoiser) -> dict[str, float]:
        """The median % kept of an ST shift in three beats; the tallest wave in a pause, p95."""
        shifts, tallest = [], []
        for index, (stretch, peaks) in enumerate(zip(self.quiet, self.peaks, strict=True)):
            if len(inside := _clinical.scored(peaks)) <= 10:
                continue
            beats = _clinical.beats_at(inside[4:7])
            shifted = stretch.clean + _clinical.st_shift(beats[:, 2], (0.1, -0.2)[index % 2])
            cleaned = denoise(self._mixed(replace(stretch, clean=shifted)))
            before, after, found = (
                _clinical.waves(each, beats)["st"].mean()
                for each in (stretch.clean, shifted, cleaned)
            )
            shifts.append((found - before) / (after - before))
            paused, pause = _clinical.with_pause(stretch.clean, peaks)
            cleaned = denoise(self._mixed(replace(stretch, clean=paused)))
            qrs = np.median(_clinical.heights(stretch.clean, inside))
            tallest.append(_clinical.tallest_wave(cleaned, pause) / qrs)
        return {
            "passing_st": 100 * float(np.median(shifts)),
            "wave_in_pause": 100 * float(np.quantile(tallest, 0.95)),
        }
