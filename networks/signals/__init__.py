"""Signal programs: their phases, their timings, and the lights between two phases."""
