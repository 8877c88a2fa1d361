"""`calibrate`: fit the model to trajectories, or a corridor to detector data."""
