"""Metrics that are specific to ECG. General ones, such as SNR, are in :mod:`ecgkit.metrics`."""
