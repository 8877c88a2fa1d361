"""The usual values of a motorway lane, for wherever neither a scenario nor data gives one."""

from traffic2d.units import HOUR, KMH

LANE_WIDTH = 3.75
"""Metres."""
JAM_SPACING = 7.5
"""Metres of lane that a car takes up in a jam."""
WAVE_SPEED = 18 * KMH
"""How fast waves run back through a queue. Real ones run at 15 to 20 km/h."""
LANE_CAPACITY = 2200 / HOUR
"""Cars a second."""
