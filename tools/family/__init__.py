"""A family of generated scenarios, to tune and test controllers on. docs/benchmarks.md says how it is made."""
