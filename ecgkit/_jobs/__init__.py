"""Cleaning files: one, a batch with its journal, or a live stream of text."""
