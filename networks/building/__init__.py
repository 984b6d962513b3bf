"""Builds a SUMO scenario from a NOIR."""
