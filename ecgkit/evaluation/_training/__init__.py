"""The benchmarks' ``train`` methods. Unlike the rest of ``evaluation``, they need Keras."""

from ecgkit import _tensorflow  # noqa: F401
