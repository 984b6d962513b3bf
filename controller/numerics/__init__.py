"""Array types, and the ways in which loops are compiled."""
