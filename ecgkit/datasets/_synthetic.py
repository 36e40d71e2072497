"""Synthetic records, annotations and noise with the same layout as each database."""

import zlib
from functools import lru_cache

import numpy as np
from scipy.signal import find_peaks

from ecgkit import noise
from ecgkit._synthesis import AMPLITUDES, synthesize
from ecgkit._utils.recording import Recording
from ecgkit.datasets import _catalog

_TWELVE_LEADS = ["i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6"]
# The duration in seconds and lead names of each database.
_SHAPES = {
    "challenge-2017": (30, ["ECG"]),
    "ecg-arrhythmia": (10, "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()),
    "mitdb": (60, ["MLII", "V1"]),
    "ptb-xl": (10, _TWELVE_LEADS),
    "ptbdb": (30, _TWELVE_LEADS),
    "qtdb": (60, ["ECG1", "ECG2"]),
    "svdb": (60, ["ECG1", "ECG2"]),
    "vfdb": (60, ["ECG1", "ECG2"]),
}
# Each split gets a record in sinus rhythm (N) and one in atrial fibrillation (A).
_ARRHYTHMIA_RHYTHMS = {
    "JS00001": "N",
    "JS00002": "A",
    "JS00004": "N",
    "JS00006": "A",
    "JS00007": "O",
    "JS00008": "N",
    "JS00009": "N",
    "JS00015": "A",
}
_FLAT_LEAD_RECORD = "JS00009"  # The real database has a record with a flat V6 too.
# SNOMED CT codes: sinus rhythm, atrial fibrillation and sinus tachycardia.
_DIAGNOSES = {"N": "426783006", "A": "164889003", "O": "427084000"}
# The annotations of the P wave, QRS and T wave, in seconds from the R peak.
_WAVE_MARKS = (
    {"(": -0.24, "p": -0.16, ")": -0.1},
    {"(": -0.06, "N": 0, ")": 0.06},
    {"t": 0.26, ")": 0.38},
)


def names(database: str) -> list[str]:
    if database == "qtdb":
        return ["sel100", "sel102", "sel103", "sel116", "sel123", "sel14046", "sel15814"]
    if database == "svdb":
        return ["800", "802", "806"]
    if database == "vfdb":
        return ["418", "420", "421"]
    if database == "ecg-arrhythmia":
        return list(_ARRHYTHMIA_RHYTHMS)
    return _catalog.RECORDS[database][: {"challenge-2017": 120, "ptb-xl": 4}.get(database, 9)]


def rhythm(name: str) -> str:
    return "NAONANO~"[int(name[1:]) % 8]


def _noise_record(kind: str, rng: np.random.Generator) -> Recording:
    count, fs = 2 * _catalog.NOISE_SPLIT, 360

    def channel() -> np.ndarray:
        if kind == "ma":
            return noise.muscle(count, fs, amplitude=0.1, seed=rng)
        if kind == "em":
            bumps = noise.motion(count, fs, rate=2, seed=rng)
        else:
            bumps = noise.mix(
                *(noise.wander(count, fs, frequency=f, seed=rng) for f in (0.07, 0.3))
            )
        return bumps + noise.white(count, fs, amplitude=0.005, seed=rng)

    return Recording(np.column_stack([channel(), channel()]), fs, ["noise1", "noise2"], ["mV"] * 2)


@lru_cache(maxsize=16)
def record(database: str, name: str) -> Recording:
    seed = zlib.crc32(name.encode())
    rng = np.random.default_rng(seed)
    if database == "nstdb":
        return _noise_record(name, rng)
    fs, (seconds, leads) = _catalog.RATES[database], _SHAPES[database]
    kind = rhythm(name) if database == "challenge-2017" else _ARRHYTHMIA_RHYTHMS.get(name, "N")
    heart_rate = rng.uniform(58, 80) + (30 if kind == "O" else 0)
    signals = []
    for _ in leads:
        amplitudes = np.multiply(AMPLITUDES, rng.uniform(0.7, 1.3, 5))
        amplitudes[0] *= kind != "A"
        ecg = synthesize(
            seconds,
            fs,
            heart_rate=heart_rate,
            heart_rate_sd=12 if kind == "A" else 2,
            amplitudes=amplitudes.tolist(),
            respiration=0.001,
            noise=0.3 if kind == "~" else 0.003,
            seed=seed,  # The same seed gives every lead the same beat times.
        )
        signals.append(ecg * rng.uniform(0.6, 1.2))
        late = np.arange(30 * fs, seconds * fs) / fs
        if database == "vfdb":
            signals[-1][30 * fs :] = 0.4 * np.sin(2 * np.pi * 5 * late + 3 * np.sin(2.3 * late))
        elif database == "svdb":
            signals[-1][30 * fs :] += noise.motion(len(late), fs, rate=2, seed=rng)
    if name == _FLAT_LEAD_RECORD:
        signals[-1][:] = 0
    return Recording(np.column_stack(signals), fs, leads, ["mV"] * len(leads))


def marks(name: str, annotator: str) -> tuple[np.ndarray, np.ndarray]:
    """Annotations at fixed offsets from each R peak. Every ninth beat is labelled ventricular."""
    lead = record("qtdb", name).signal[:, 0]
    peaks = find_peaks(lead, height=0.7 * lead.max(), distance=80)[0][1:-1]
    if annotator == "atr":
        return peaks, np.where(np.arange(len(peaks)) % 9 == 4, "V", "N")
    symbols = [symbol for wave in _WAVE_MARKS for symbol in wave]
    offsets = np.array([round(250 * at) for wave in _WAVE_MARKS for at in wave.values()])
    return (peaks[:, None] + offsets).ravel(), np.tile(symbols, len(peaks))


def labels(database: str, name: str) -> list[tuple[float, float, str]]:
    """Rows of (start, stop, label) that describe the synthetic record.

    Beats are labelled as in :func:`marks`. The second half of a record is fibrillation in vfdb,
    and noisy in svdb.
    """
    if database == "ecg-arrhythmia":
        return [(0, 10, _DIAGNOSES[_ARRHYTHMIA_RHYTHMS.get(name, "N")])]
    if database == "ptb-xl":
        return [(0, 10, "NORM")]
    if database == "vfdb":
        return [(0, 30, "(N"), (30, 60, "(VF")]
    recording = record(database, name)
    lead, fs = np.diff(recording.signal[:, 0]), recording.fs
    peaks = find_peaks(lead, height=0.5 * lead.max(), distance=0.32 * fs)[0][1:-1] / fs
    beats = [(at, at, "V" if index % 9 == 4 else "N") for index, at in enumerate(peaks)]
    return beats + [(30, 60, "noise 0"), (30, 60, "noise 1")] * (database == "svdb")
