"""report.html, made from saved files alone."""
