"""What each signal did to the vehicles that came to it. These are records, and never reach control."""
