"""Finds locks in SUMO itself: vehicles or pedestrians that wait for each other, and so would wait for ever."""
