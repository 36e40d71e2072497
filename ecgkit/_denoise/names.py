"""The methods' names, in their own module so that ``--help`` need not import NumPy."""

from enum import StrEnum


class MethodName(StrEnum):
    unet = "unet"
    bandpass = "bandpass"
    wavelet = "wavelet"
