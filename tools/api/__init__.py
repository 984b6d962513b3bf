"""The Python call behind each command, one to a module. `noir_sumo.tools` offers them all."""
