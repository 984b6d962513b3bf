"""From what detectors report to the state of the traffic. Start at `estimator.py`."""
