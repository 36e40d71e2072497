"""The machine and the libraries that a run used."""

import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

import ecgkit

_LIBRARIES = "keras tensorflow numpy scipy scikit-learn PyWavelets wfdb onnxruntime neurokit2"


def hardware() -> dict[str, Any]:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": names[0] if names else platform.processor(),
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
    }


def versions() -> dict[str, str]:
    found_versions = {"python": platform.python_version(), "ecgkit": ecgkit.__version__}
    for name in _LIBRARIES.split():
        found = [*metadata.distributions(name=name), *metadata.distributions(name=f"{name}-cpu")]
        found_versions[name] = found[0].version if found else "absent"
    return found_versions


def machine() -> dict[str, Any]:
    return {"hardware": hardware(), "versions": versions()}
