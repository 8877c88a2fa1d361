"""Counts, and other values by interval, as people keep them: from a file to the run's time."""
