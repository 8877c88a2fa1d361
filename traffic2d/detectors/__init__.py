"""Detector data: counts and speeds at fixed places."""
