"""From what really happens to what control may know of it."""
