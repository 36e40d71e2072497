"""Clean noisy ECG recordings. Research software, not a medical device."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from ecgkit import _utils  # noqa: F401  It prepares the environment for the libraries.

if TYPE_CHECKING:
    from ecgkit import baselines, filters, metrics, noise
    from ecgkit._denoise.pipeline import denoise
    from ecgkit._denoise.stream import Stream
    from ecgkit._io.reading import read
    from ecgkit._io.writing import write
    from ecgkit._synthesis import synthesize
    from ecgkit._utils.checks import EcgkitWarning
    from ecgkit._utils.recording import Recording

__version__ = "0.4.0"
__all__ = [
    "EcgkitWarning",
    "Recording",
    "Stream",
    "baselines",
    "denoise",
    "filters",
    "metrics",
    "noise",
    "read",
    "synthesize",
    "write",
]

# Names load on first use, so that `ecgkit --help` does not wait for SciPy.
_HOMES = {
    "EcgkitWarning": "_utils.checks",
    "Recording": "_utils.recording",
    "Stream": "_denoise.stream",
    "denoise": "_denoise.pipeline",
    "read": "_io.reading",
    "synthesize": "_synthesis",
    "write": "_io.writing",
}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(_import_module(f"ecgkit.{_HOMES[name]}"), name)
    if name in __all__:
        return _import_module(f"ecgkit.{name}")
    raise AttributeError(f"module 'ecgkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
