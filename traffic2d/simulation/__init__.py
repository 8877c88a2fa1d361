"""A scenario as one run that can be advanced, read, steered, copied and finished."""
