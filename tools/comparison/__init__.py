"""Compares the runs of a batch: means, intervals, verdicts and tables."""
