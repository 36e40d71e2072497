import wfdb
from scipy.signal import find_peaks

import ecgkit


def heart(seconds, fs, seed):
    return ecgkit.synthesize(seconds, fs, heart_rate=60 + 5 * seed, respiration=0, seed=seed)


def write_wfdb(folder, name, seconds=30, fs=360, seed=0):
    signal = heart(seconds, fs, seed)
    wfdb.wrsamp(name, fs, ["mV"], ["MLII"], p_signal=signal[:, None], fmt=["16"], write_dir=folder)
    peaks = find_peaks(signal, prominence=0.8)[0]
    wfdb.wrann(name, "atr", peaks, ["N"] * len(peaks), write_dir=folder)
