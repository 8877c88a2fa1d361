"""What counts as congested in measured traffic. Every study takes it from here."""

import numpy as np

from traffic2d.arrays import Bools, Floats
from traffic2d.units import KMH

CONGESTED_SPEED = 60 * KMH
FREE_SPEED = 70 * KMH
"""From here on traffic flows freely. Between the two speeds it is neither free nor congested."""
CROWDED = 0.02
"""Cars a metre of lane. Slow traffic that is thinner than this is a lone slow vehicle."""


def congested(speed: Floats, lane_density: Floats | float = np.nan) -> Bools:
    """Where traffic is slow and crowded. If the density is NaN, the speed alone decides."""
    return (speed < CONGESTED_SPEED) & ~np.less(lane_density, CROWDED)


def slowed(speed: Floats, lane_density: Floats | float = np.nan) -> Bools:
    """Where traffic does not flow freely: it is congested, or nearly so."""
    return (speed < FREE_SPEED) & ~np.less(lane_density, CROWDED)
