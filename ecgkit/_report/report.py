"""What both forms of the report show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgkit._denoise.quality import Level, Quality
from ecgkit._report import wording
from ecgkit._report.leads import Lead, Measured, measure

LEVEL_COLOURS = ("#BBDDCC", "#F0A500", "#A8141E")  # They also differ in lightness.
TRACE_COLOURS = {"raw": "#444444", "cleaned": "#0072B2", "removed": "#8A5A00"}
_STANDARD_SQUARE_MV = 0.5
_PLAUSIBLE_MV = (0.02, 50)  # With a QRS amplitude outside this range, the stated unit is wrong.
_NOTICEABLE = 0.01  # The RMS from which removed noise is named, as a fraction of the QRS amplitude.


def _round_square(amplitude: float) -> float:
    decade = 10 ** np.floor(np.log10(amplitude / 3))
    return float(next(n * decade for n in (1, 2, 5, 10) if n * decade >= amplitude / 3))


@dataclass(frozen=True)
class Report:
    title: str
    facts: str
    leads: list[Lead]
    quality: Quality
    notes: list[str]
    full: bool = False  # Whether the page holds every sample, however long the recording is.

    @property
    def length(self) -> int:
        return int(self.quality.edges[-1])

    @cached_property
    def measured(self) -> list[Measured]:
        usable = self.quality.levels.T != Level.UNUSABLE
        return [
            measure(lead, self.quality.fs, self.quality.edges, segments)
            for lead, segments in zip(self.leads, usable, strict=True)
        ]

    @cached_property
    def amplitudes(self) -> list[float]:
        """The amplitude to scale each lead for: that of its unit's leads, unless it is far off."""
        own = np.array([each.amplitude for each in self.measured])
        units = np.array([lead.unit for lead in self.leads])
        has_ecg = (self.quality.levels != Level.UNUSABLE).any(axis=0)
        found = []
        for amplitude, unit, trusted in zip(own, units, has_ecg, strict=True):
            alike = (units == unit) & (own > 0)
            peers = own[alike & has_ecg] if (alike & has_ecg).any() else own[alike]
            common = float(np.median(peers)) if len(peers) else 1.0
            far_off = unit != "mV" and trusted and amplitude and not 0.1 < amplitude / common < 10
            found.append(float(amplitude) if far_off else common)
        return found

    @cached_property
    def squares(self) -> list[float]:
        """What a large square of each lead's paper stands for: 0.5 mV, or else a round number."""
        return [
            _STANDARD_SQUARE_MV
            if lead.unit == "mV" and _PLAUSIBLE_MV[0] < amplitude < _PLAUSIBLE_MV[1]
            else _round_square(amplitude)
            for lead, amplitude in zip(self.leads, self.amplitudes, strict=True)
        ]

    @cached_property
    def removed(self) -> list[dict[str, float]]:
        return [each.spectra.removed_rms() for each in self.measured]

    @cached_property
    def opening(self) -> list[str]:
        """What was removed, and how much can be trusted."""
        kinds = [
            kind
            for kind in self.removed[0]
            if any(
                rms[kind] > _NOTICEABLE * amplitude
                for rms, amplitude in zip(self.removed, self.amplitudes, strict=True)
            )
        ]
        return [wording.what_was_removed(kinds), wording.what_to_trust(self.quality)]
