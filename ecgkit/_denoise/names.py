"""The methods' names, apart from their code so that ``--help`` can list them without NumPy."""

from enum import StrEnum


class MethodName(StrEnum):
    unet = "unet"
    bandpass = "bandpass"
    wavelet = "wavelet"
