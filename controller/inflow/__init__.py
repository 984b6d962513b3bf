"""The quadratic program that chooses what the meters release."""
