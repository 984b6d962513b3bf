"""Forecasts of ρ from the refined model, for validation and the window. No controller plans with them."""
