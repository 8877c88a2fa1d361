"""The names and units under which a summary's measures are shown. Needs no matplotlib."""

from collections.abc import Sequence

from traffic2d.units import HOUR

# By the first part of a measure's key: its name, the unit that is shown, and that unit in SI.
_MEASURES = {
    "delay_seconds": ("Delay", "veh·h", HOUR),
    "vehicle_seconds": ("Total time spent", "veh·h", HOUR),
    "delay_seconds_by_class": ("Delay", "veh·h", HOUR),
    "vehicle_seconds_by_class": ("Total time spent", "veh·h", HOUR),
    "vehicle_metres": ("Distance driven", "veh·km", 1000.0),
    "max_waiting": ("Most waiting to enter", "veh", 1.0),
    "waiting": ("Waiting to enter at the end", "veh", 1.0),
    "turned_off": ("Turned off", "veh", 1.0),
    "max_queue_time": ("Time of the longest queue", "s", 1.0),
    "max_queue_length": ("Longest queue", "m", 1.0),
    "max_queue_reach": ("Reach of the queue", "m", 1.0),
    "travel_time": ("Travel time", "s", 1.0),
    "vehicles": ("Vehicles", "veh", 1.0),
    "solve_seconds": ("Solver time", "s", 1.0),
    "steps": ("Time steps", "count", 1.0),
}


def in_unit(measure: str, values: Sequence[float | None]) -> tuple[str, list[float | None]]:
    """The label of the dotted key `measure`, and its SI `values` in the label's unit."""
    head, *rest = measure.split(".")
    name, unit, size = _MEASURES.get(head, (head, "SI units", 1.0))
    if size == HOUR and not any(value >= HOUR for value in values if value is not None):
        unit, size = "veh·s", 1.0
    shown = [None if value is None else value / size for value in values]
    return f"{', '.join([name, *rest])} ({unit})", shown
