"""What a controller can be put in charge of: SUMO, or the paper's model."""
