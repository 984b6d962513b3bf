"""From a controller's request to safe lights."""
