"""What `export` is made of: the run's traffic, the files that it writes, and its trials in SUMO."""
