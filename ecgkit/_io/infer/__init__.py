"""Inferring what a file does not state: its sampling rate, which channels are leads, and units."""
