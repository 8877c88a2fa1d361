"""A summary in sentences, the most important first. One from an earlier release has fewer keys."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from traffic2d.model.bottlenecks import SHORTEST_QUEUE
from traffic2d.results.display import FLOW, Display, duration, vehicle_time
from traffic2d.studies.simulation.assumed import capacities, percent, road_and_grid

Summary = Mapping[str, Any]
_ANYONE = 0.5
"""Fewer vehicles than this are nobody."""
_NOTICEABLE = 0.001
"""A smaller share of the time spent is no delay to speak of."""


def describe(summary: Summary) -> Iterator[str]:
    show = Display.of(summary)
    if "travel_time" not in summary:
        yield from _vehicles(summary, show)
        yield from _delay(summary, show)
        return
    yield from _added_delay(summary, show)
    yield from _queue(summary, show)
    yield from _waits(summary, show)
    yield from _delay(summary, show)
    yield from capacities(summary)
    yield from _ramps(summary, show)
    yield from _travel_times(summary)
    yield from _vehicles(summary, show)


def _ranged(summary: Summary, key: str, text: Callable[[float], str]) -> str:
    """As in " (2.0 km to 4.8 km)", if the ends of the range `key` differ as they are shown."""
    least, most = map(text, summary.get(key, (0, 0)))
    return f" ({least} to {most})" if least != most else ""


def _added_delay(summary: Summary, show: Display) -> Iterator[str]:
    if "added_delay_seconds" not in summary:
        return
    who = "The closure adds" if len(summary["closures"]) == 1 else "The closures add"
    lost = partial(vehicle_time, out_of=summary["vehicle_seconds"])
    line = f"{who} {lost(summary['added_delay_seconds'])} of delay"
    least, most = summary["added_delay_range_seconds"]
    if spread := summary["capacity_spread"]:
        line += f": {lost(least, most)}" if lost(least) != lost(most) else ", and the same"
        line += f" with {percent(spread)} more or less capacity"
    yield line + "."
    if "added_delay_cost" in summary:
        costs = _ranged(summary, "added_delay_cost_range", show.money)
        yield f"That costs {show.money(summary['added_delay_cost'])}{costs}{_unpriced(summary)}."


def _unpriced(summary: Summary) -> str:
    delays = summary["delay_seconds_by_class"].items()
    names = [name for name, delay in delays if delay and name not in summary["value_of_time"]]
    return f", leaving out {', '.join(names)} for want of a value_of_time" if names else ""


def _queue(summary: Summary, show: Display) -> Iterator[str]:
    backs_out = summary.get("queue_reaches_entrance")
    if length := summary["max_queue_length"]:
        several = " in several parts" * (length > 1.1 * summary.get("max_queue_reach", length))
        time = show.time(summary["max_queue_time"])
        line = f"Longest queue: {show.length(length)}{several}, at {time}."
        if "max_queue_reach" in summary:
            reach = ("at least " if backs_out else "") + show.length(summary["max_queue_reach"])
            reaches = _ranged(summary, "max_queue_reach_range", show.length)
            line += f" Its tail reaches {reach} upstream of the bottleneck{reaches}."
        yield line
    elif worst := max(summary.get("max_queue_reach_range", [0])):
        yield f"No queue forms on the road; with less capacity, one reaches {show.length(worst)}."
    else:
        yield "No queue forms on the road."
    if backs_out:
        yield (
            "The queue backs out of the entrance, so its length and reach are only lower bounds; "
            "start the road further upstream to see them. The delay counts those who wait outside."
        )
    elif any(summary.get("queue_reaches_entrance_range", ())):
        yield "With less capacity the queue backs out of the entrance, and so reaches further."


def _is_queue(length: float) -> bool:
    return length >= SHORTEST_QUEUE


def _waits(summary: Summary, show: Display) -> Iterator[str]:
    waiting = sum(summary["waiting"].values())
    if summary["max_waiting"] >= _ANYONE:
        most = summary["max_waiting"]
        yield f"Waiting to enter: {most:,.0f} vehicles at the most, {waiting:,.0f} at the end."
    if "max_wait" not in summary:
        return
    reach = max(summary.get("max_queue_reach_range", [summary["max_queue_reach"]]))
    if summary["max_waiting"] >= _ANYONE or _is_queue(reach):
        waits = _ranged(summary, "max_wait_range", duration)
        yield f"Longest wait: a vehicle loses up to {duration(summary['max_wait'])}{waits}."
    if _is_queue(summary["final_queue_length"]) or waiting >= _ANYONE:
        yield (
            "The run ends before the queue has cleared, so the delay and the waits are only those "
            f"up to {show.time(summary['end'])}; a later time.end shows the rest."
        )
    elif any(map(_is_queue, summary.get("final_queue_length_range", ()))):
        yield "With less capacity the queue outlasts the run, so the ranges end too low."


def _delay(summary: Summary, show: Display) -> Iterator[str]:
    spent, delay = summary["vehicle_seconds"], summary["delay_seconds"]
    lost = partial(vehicle_time, out_of=spent)
    line = f"Time spent: {lost(spent)}, of which delay: {lost(max(delay, 0))}"
    least, most = summary.get("delay_range_seconds", (delay, delay))
    if lost(least) != lost(most):
        line += f" ({lost(least, most)})"
    if (anyway := summary.get("delay_without_closures_seconds", 0)) > _NOTICEABLE * spent:
        line += f"; with nothing closed, {lost(anyway)}"
    yield line + "."
    if "delay_cost" in summary and "added_delay_cost" not in summary:
        yield f"The delay costs {show.money(summary['delay_cost'])}{_unpriced(summary)}."


def _ramps(summary: Summary, show: Display) -> Iterator[str]:
    ramps = summary.get("on_ramps", {})
    queued = {name: ramp for name, ramp in ramps.items() if ramp["max_waiting"] >= _ANYONE}
    if ramps and not queued:
        yield "Nobody waits on a ramp."
    for name, ramp in queued.items():
        meter = f", metered to {FLOW.show(ramp['capacity'])}" if "capacity" in ramp else ""
        yield (
            f"Ramp {name} at {show.position(ramp['x'][0])}{meter}: up to "
            f"{ramp['max_waiting']:,.0f} vehicles queue, and wait {duration(ramp['mean_wait'])} "
            f"on average and {duration(ramp['max_wait'])} at the most."
        )


def _travel_times(summary: Summary) -> Iterator[str]:
    times = [f"{name} {duration(time)}" for name, time in summary["travel_time"].items() if time]
    line = f"Mean travel time over the whole road: {', '.join(times)}."
    if "finished" not in summary:
        yield from [f"{line} It counts only those who reached the end."] * bool(times)
        return
    arrived, finished = (round(sum(summary[key].values())) for key in ("arrived", "finished"))
    if not times:
        if arrived >= _ANYONE:
            yield f"No travel time: none of the {arrived:,.0f} who came has reached the road's end."
        return
    others = {
        "still on the way or waiting when the run ends": arrived - finished,
        "who joined from a ramp": sum(ramp["arrived"] for ramp in summary["on_ramps"].values()),
        "on the road at the start": sum(c["initial"] for c in summary["vehicles"].values()),
    }
    left_out = [f"{count:,.0f} {who}" for who, count in others.items() if count >= _ANYONE]
    counted = f"{finished:,} of the {arrived:,}" if finished < arrived else f"the {arrived:,}"
    if left_out:
        line += (
            f" It counts {counted} who came to the entrance, and leaves out "
            f"{' and '.join(left_out)}."
        )
    yield line


def _vehicles(summary: Summary, show: Display) -> Iterator[str]:
    def count(vehicles: float) -> str:
        return f"{max(vehicles, 0):,.{2 if 0.005 <= vehicles < 100 else 0}f}"

    yield (
        f"Simulated {road_and_grid(summary, show)}: {summary['steps']:,} steps in "
        f"{summary['solve_seconds']:.2g} s."
    )
    for name, counts in summary["vehicles"].items():
        first, entered, left, last = map(count, counts.values())
        yield f"  {name}: {first} at the start, {entered} entered, {left} left, {last} at the end"
