"""Simulated data for trying the commands without a download."""
