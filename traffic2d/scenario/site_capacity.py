"""What a closure's site passes while a queue stands, by the Highway Capacity Manual (HCM)."""

from traffic2d.scenario.entries import Closure
from traffic2d.units import FOOT, HOUR

_BEST_LANE = 2400 / HOUR
"""The most that the manual lets a lane carry, and so the most that its factors are meant for."""

# For each number of lanes, the factor on every open lane with 0 (the shoulder), 1, 2 … closed.
# From table 41 of FHWA-HOP-13-042, which became exhibit 11-23 of the HCM's sixth edition.
_INCIDENT = {
    2: (0.81, 0.70),
    3: (0.83, 0.74, 0.51),
    4: (0.85, 0.77, 0.50, 0.52),
    5: (0.87, 0.81, 0.67, 0.50, 0.50),
    6: (0.89, 0.85, 0.75, 0.52, 0.52),
    7: (0.91, 0.88, 0.80, 0.63, 0.63),
    8: (0.93, 0.89, 0.84, 0.66, 0.66),
}


def site_capacity(closure: Closure, lanes: int, open_lanes: int, lane_capacity: float) -> float:
    """In cars a second, where `open_lanes` of `lanes` are left, each of `lane_capacity`."""
    if closure.kind == "work_zone":
        return open_lanes * min(_work_zone_lane(closure, lanes, open_lanes), lane_capacity)
    factors = _INCIDENT[min(max(lanes, min(_INCIDENT)), max(_INCIDENT))]
    factor = factors[min(lanes - open_lanes, len(factors) - 1)]
    return open_lanes * factor * min(lane_capacity, _BEST_LANE)


def _work_zone_lane(closure: Closure, lanes: int, open_lanes: int) -> float:
    """The queue discharge of equation 10-8."""
    severity = min(lanes / open_lanes**2, 2.0)
    hourly = (
        2093
        - 154 * severity
        - 194 * (closure.barrier == "cones")
        - 179 * (closure.area == "rural")
        + 9 * min(closure.clearance / FOOT, 12.0)
        - 59 * closure.night
    )
    return hourly / HOUR
