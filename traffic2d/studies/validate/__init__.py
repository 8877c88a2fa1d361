"""`validate`: score the model on trajectories or on detector data, beside simple baselines."""
