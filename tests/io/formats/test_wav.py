"""WAV files."""

import numpy as np
from file_samples import COUNTS, FS, check
from scipy.io import wavfile

import ecgkit


def test_wav(tmp_path):
    wavfile.write(tmp_path / "a.wav", FS, np.column_stack([COUNTS, -COUNTS]))
    check(ecgkit.read(tmp_path / "a.wav"), ["ECG1", "ECG2"], "", np.outer(COUNTS, [1, -1]))
