"""The names and units under which a summary's measures are shown. Needs no matplotlib."""

from collections.abc import Sequence

from traffic2d.results.display import FLOW, Display, Unit
from traffic2d.units import HOUR

# By the first part of a measure's key: its name, and what kind of quantity it is.
_MEASURES = {
    "delay_seconds": ("Delay", "vehicle time"),
    "delay_seconds_by_class": ("Delay", "vehicle time"),
    "delay_range_seconds": ("Delay", "vehicle time"),
    "added_delay_seconds": ("Added delay", "vehicle time"),
    "added_delay_range_seconds": ("Added delay", "vehicle time"),
    "delay_without_closures_seconds": ("Delay with nothing closed", "vehicle time"),
    "vehicle_seconds": ("Total time spent", "vehicle time"),
    "vehicle_seconds_by_class": ("Total time spent", "vehicle time"),
    "delay_cost": ("Cost of delay", "money"),
    "added_delay_cost": ("Cost of added delay", "money"),
    "vehicle_metres": ("Distance driven", "vehicle distance"),
    "max_waiting": ("Most waiting to enter", "vehicles"),
    "waiting": ("Waiting to enter at the end", "vehicles"),
    "turned_off": ("Turned off", "vehicles"),
    "vehicles": ("Vehicles", "vehicles"),
    "max_queue_length": ("Longest queue", "length"),
    "max_queue_reach": ("Reach of the queue", "length"),
    "max_queue_time": ("Time of the longest queue", "time"),
    "max_wait": ("Longest wait", "time"),
    "travel_time": ("Travel time", "time"),
    "solve_seconds": ("Solver time", "time"),
    "peak_demand": ("Peak demand", "flow"),
    "steps": ("Time steps", "count"),
}


def in_unit(
    measure: str, values: Sequence[float | None], show: Display
) -> tuple[str, list[float | None]]:
    """The label of the dotted key `measure`, and its SI `values` in the label's unit."""
    head, *rest = measure.split(".")
    name, kind = _MEASURES.get(head, (head, "SI units"))
    most = max((value for value in values if value is not None), default=0)
    unit = {
        "vehicle time": Unit(HOUR, "veh·h") if most >= HOUR else Unit(1.0, "veh·s"),
        "vehicle distance": Unit(show.long_unit.size, f"veh·{show.long_unit.name}"),
        "vehicles": Unit(1.0, "veh"),
        "length": show.long_unit if most >= 2000 else show.short_unit,
        "time": Unit(60.0, "min") if most >= 600 else Unit(1.0, "s"),
        "flow": FLOW,
        "money": Unit(1.0, show.currency or "money"),
    }.get(kind, Unit(1.0, kind))
    shown = [None if value is None else value / unit.size for value in values]
    return unit.label(", ".join([name, *rest])), shown
