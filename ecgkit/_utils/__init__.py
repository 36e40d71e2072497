"""Small things that every layer needs."""

import os

# ONNX Runtime otherwise sends usage data to Microsoft. It reads this once, when it is loaded.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
