"""From what a person writes, a NOIR file or a road list, to a complete NOIR."""
