"""The closed loop: SUMO's process, sensing, safe actuation and the run folder."""
