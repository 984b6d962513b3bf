"""The models' predictions during a run, and the files of what they learn."""
