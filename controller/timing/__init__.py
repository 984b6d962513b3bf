"""Timing plans: a cycle, splits and offsets over each signal's own phases. `timing_plan.py` says what one is."""
