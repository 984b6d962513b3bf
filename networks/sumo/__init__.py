"""Reads a SUMO scenario's files, and derives the network from them."""
