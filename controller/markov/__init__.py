"""The paper's model, in which roads are the states of a Markov chain."""
