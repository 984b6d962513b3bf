"""The run folder: its tables, its figures and its summary."""
