"""Saved states: starting from one under any controller, and saving one that tells what the lights showed."""
