"""The road between two stations, predicted from those two alone."""
