"""Sets the models' predictions against what happened."""
