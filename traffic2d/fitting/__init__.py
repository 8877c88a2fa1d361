"""Fitting a speed law to trajectories, and the estimates that every fit gives."""
