"""What each traveller's delay is worth to a controller. docs/people.md gives the method."""
