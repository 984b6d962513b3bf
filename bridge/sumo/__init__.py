"""SUMO's process: its configuration, its start and end, and the calls that read its vehicles."""
