"""The refined model: the Markov chain on short elements of lane, with capacity and travel time."""
