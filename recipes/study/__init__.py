"""Runs the notebooks, and writes the results page from what they leave."""
