"""The controller as the paper publishes it."""
