"""Published and classical denoisers, ready to call as ``f(signal, fs)`` without TensorFlow.

>>> import ecgkit
>>> from ecgkit import baselines
>>> denoise = baselines.load("wavelet")
>>> denoise(ecgkit.synthesize(10, 250, noise=0.2, seed=0), 250).shape
(2500,)
"""

from ecgkit.baselines._catalog import load, names
from ecgkit.baselines._wrap import wrap

__all__ = ["load", "names", "wrap"]
