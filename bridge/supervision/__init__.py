"""Watches a run from outside, so that a crash or a hang still leaves a summary."""
