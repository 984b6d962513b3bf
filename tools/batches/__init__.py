"""Plans a batch, and keeps its folder."""
