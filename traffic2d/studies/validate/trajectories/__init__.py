"""Forecasts from a recording's past, scored against its future beside simple baselines."""
