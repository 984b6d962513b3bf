"""The command line. Its modules load nothing heavy until a command is called."""

from noir_sumo.tools.cli.app import main

__all__ = ["main"]
