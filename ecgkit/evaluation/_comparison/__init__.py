"""Comparing methods with the baselines: scoring, statistics, and the files for a paper."""
