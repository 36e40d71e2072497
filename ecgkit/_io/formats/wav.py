"""WAV, in which Hexoskin, Backyard Brains and others store their samples."""

import warnings
from pathlib import Path

from scipy.io import wavfile

from ecgkit._io.channels import WRONG_LENGTH, Channel, Contents, warn


def read(path: Path, _fs: float | None) -> Contents:
    with warnings.catch_warnings(record=True, action="always") as caught:
        rate, samples = wavfile.read(path)
    if any("EOF" in str(warning.message) for warning in caught):
        warn(WRONG_LENGTH)
    columns = samples.T if samples.ndim == 2 else [samples]
    return Contents([Channel("", "", float(rate), values) for values in columns])
