"""Many runs, and the comparison of their results."""
