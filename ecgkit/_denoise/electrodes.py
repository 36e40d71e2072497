"""Names the electrode that a fault comes from, by which of the standard leads show it."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

STANDARD = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
# Each limb electrode, the two bipolar leads that use it, and the one that does not.
_LIMBS = {
    "right arm": ("I", "II", "III"),
    "left arm": ("I", "III", "II"),
    "left leg": ("II", "III", "I"),
}
CONTRAST = 2.5  # The affected leads have at least this many times the noise of the others.
_NAME = re.compile(r"(?:(?:mdc|ecg|ekg|lead|ml)[\W_]*)*(i{1,3}|av[rlf]|v[1-6])(?:\W*[(\[].*)?")
# III, aVR, aVL and aVF, as combinations of I and II.
_DERIVED = np.array([[-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])


def standard_names(names: Sequence[str], leads: Sequence[Any]) -> list[str]:
    """Each lead's name in the twelve-lead system, or "".

    Six or twelve leads without such names count as being in the standard order if the first six
    obey the equations of Einthoven and Goldberger.
    """
    spelled = {name.lower(): name for name in STANDARD}
    matches = (_NAME.fullmatch(name.strip().lower()) for name in names)
    found = [spelled[match[1]] if match else "" for match in matches]
    if any(found) or len(leads) not in (6, 12):
        return found
    limb = np.array([lead[:20_000] for lead in leads[:6]], float)
    limb = limb[:, np.isfinite(limb).all(axis=0)]
    if limb.size and (limb[2:] - _DERIVED @ limb[:2]).std(axis=1).max() < 0.05 * limb.std(1).max():
        return list(STANDARD[: len(leads)])
    return found


def at_fault(names: Sequence[str], marked: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """For each marked segment of each lead, the electrode that explains it, or "".

    ``marked`` and ``noise`` are segments x leads. ``noise`` is in the leads' common unit, and is
    infinite where there is no signal.
    """
    found = np.full(marked.shape, "", object)
    of = {name: noise[:, index] for index, name in enumerate(names) if name}
    for electrode, (*using, spared) in _LIMBS.items():
        # Two bipolar leads are enough, if one of them is the spared one.
        if spared in of and (affected := [of[name] for name in using if name in of]):
            points = np.min(affected, axis=0) > CONTRAST * of[spared]
            for index, name in enumerate(names):
                if name in (*using, "aVR", "aVL", "aVF"):
                    found[points, index] = electrode
    for index, name in enumerate(names):
        # A limb electrode disturbs all chest leads alike, through Wilson's central terminal.
        others = [each for other, each in of.items() if other.startswith("V") and other != name]
        if name.startswith("V") and len(others) >= 2:
            found[of[name] > CONTRAST * np.sort(others, axis=0)[len(others) // 2], index] = name
    return np.where(marked, found, "")
