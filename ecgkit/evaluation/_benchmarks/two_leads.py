"""The clinical test's measures of what one lead does for another."""

import numpy as np
import pandas as pd

from ecgkit import metrics
from ecgkit._denoise.pipeline import Method
from ecgkit.evaluation._cases import findings
from ecgkit.evaluation._cases.added_noise import NOISES, NoiseSource
from ecgkit.evaluation._cases.segments import FS, SCORED, Segment
from ecgkit.evaluation._metrics.preservation import fraction_kept

NOISY_DB, CLEAN_DB = 0, 24
Pairs = list[tuple[Segment, Segment]]


def gains(method: Method, pairs: Pairs, noises: NoiseSource, seed: int) -> pd.DataFrame:
    rows = []
    for index, (first, second) in enumerate(pairs):
        later = (other for _, other in pairs[index:] + pairs[:index])
        stranger = next((other for other in later if other.patient != first.patient), second)
        for kind in NOISES:
            noisy = noises.add_to(first, kind, NOISY_DB, seed)
            shared = (noisy - first.clean) * second.clean.std() / first.clean.std()
            neighbours = {
                "none": [],
                "a clean lead": [noises.add_to(second, kind, CLEAN_DB, seed)],
                "a noisy lead": [noises.add_to(second, kind, NOISY_DB, seed)],
                "a lead with the same noise": [second.clean + shared],
                "another patient": [noises.add_to(stranger, kind, CLEAN_DB, seed)],
            }
            for beside, others in neighbours.items():
                output = method(np.column_stack([noisy, *others]), FS)[:, 0]
                gain = float(metrics.snr(first.clean[SCORED], output[SCORED])) - NOISY_DB
                rows.append((first.patient, kind, beside, gain))
    return pd.DataFrame(rows, columns=["patient", "noise", "beside", "gain"])


# Where a finding is shown: the first lead's SNR, whether each lead shows it, and the scored lead.
_SHOWN_IN = {
    "both": (NOISY_DB, [1, 1], 0),
    "clean lead": (NOISY_DB, [0, 1], 1),
    "noisy lead": (NOISY_DB, [1, 0], 0),
    "one of two clean leads": (CLEAN_DB, [1, 0], 0),
}


def findings_kept(method: Method, pairs: Pairs, noises: NoiseSource, seed: int) -> pd.DataFrame:
    rows, rng = [], np.random.default_rng(seed)
    for first, second in pairs:
        own, others = (findings.simulate(first, seed, lead.clean) for lead in (first, second))
        waves = {name: np.array([own[name], rng.choice([-1, 1]) * others[name]]) for name in own}
        beside = noises.add_to(second, "mix", CLEAN_DB, seed)
        noisy = {
            level: np.column_stack([noises.add_to(first, "mix", level, seed), beside])
            for level in (NOISY_DB, CLEAN_DB)
        }
        without = {level: method(leads, FS) for level, leads in noisy.items()}
        for where, (level, shows, scored) in _SHOWN_IN.items():
            for name, wave in waves.items():
                change = method(noisy[level] + wave.T * shows, FS) - without[level]
                found = 100 * np.array([*map(fraction_kept, change[SCORED].T, wave[:, SCORED])])
                copied = np.nan if all(shows) else found[1 - scored]
                rows.append((first.patient, name, where, found[scored], copied))
    return pd.DataFrame(rows, columns=["patient", "finding", "shown_in", "kept", "copied"])
