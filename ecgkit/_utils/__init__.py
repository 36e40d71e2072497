"""Small things that every layer needs."""

import os
from importlib.util import find_spec

# ONNX Runtime otherwise sends usage data to Microsoft. It reads this once, when it is loaded.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

# A program started from Jupyter inherits the kernel's backend. If that is not installed here,
# Matplotlib cannot even be imported.
_JUPYTER_BACKENDS = {"inline": "matplotlib_inline", "ipympl": "ipympl", "widget": "ipympl"}
for _word, _package in _JUPYTER_BACKENDS.items():
    if _word in os.environ.get("MPLBACKEND", "") and not find_spec(_package):
        del os.environ["MPLBACKEND"]
