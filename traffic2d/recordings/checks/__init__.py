"""A recording is held against itself, whatever its format, before any of it is believed."""
