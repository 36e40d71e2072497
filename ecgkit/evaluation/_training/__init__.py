"""The benchmarks' ``train`` methods. Unlike the rest of ``evaluation``, they need Keras."""
