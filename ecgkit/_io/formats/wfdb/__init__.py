"""WFDB records and their annotations."""
