"""The traffic count that a fixed plan is made from, taken before the run that the user asked for."""
