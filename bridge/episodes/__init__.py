"""What a learning environment needs of a running simulation, beyond what a controller is told."""
