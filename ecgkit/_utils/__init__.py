"""Small things that every layer needs."""

import os
from importlib.util import find_spec

# ONNX Runtime otherwise sends usage data to Microsoft. It reads this once, when it is loaded.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

# A program started from Jupyter inherits the kernel's backend. If that is not installed here,
# Matplotlib cannot even be imported.
if "inline" in os.environ.get("MPLBACKEND", "") and not find_spec("matplotlib_inline"):
    del os.environ["MPLBACKEND"]
