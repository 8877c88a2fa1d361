"""The summary of `simulate`: its keys, and its sentences with the most important first."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NotRequired

from typing_extensions import TypedDict

from traffic2d.model.bottlenecks import SHORTEST_QUEUE
from traffic2d.results.display import (
    FLOW,
    MODEL_NAMES,
    Display,
    chance,
    duration,
    forecast,
    rough,
    vehicle_time,
)
from traffic2d.results.summaries.common import (
    ByClass,
    RoadSummary,
    Summary,
)
from traffic2d.solver.engine import Counts
from traffic2d.units import HOUR

LONG_WAIT = 1800.0
NOBODY_LEAVES = (
    "real drivers take other routes long before that, so the delay is too high; add a [diversion] "
    "table"
)
_ANYONE = 0.5
"""Fewer vehicles than this are nobody."""
_NOTICEABLE = 0.001
"""A smaller share of the time spent is no delay to speak of."""


class ClassSummary(TypedDict):
    name: str
    free_speeds: list[float]
    pce: float


class ModelSummary(TypedDict):
    preset: NotRequired[str]
    speed_law: str
    lane_jam_density: float
    relaxation_time: NotRequired[float]
    classes: list[ClassSummary]


class Capacity(TypedDict):
    capacity: float
    queued_capacity: float


class RoadCapacity(Capacity):
    lanes: int
    lane_in_cars: float


class Window(TypedDict, total=False):
    start: float
    end: float


class Bottleneck(Capacity, Window):
    kind: str
    x: float


class Lanes(TypedDict):
    x: list[float]
    lanes: list[int]


class ClosureSummary(Lanes, Capacity, Window):
    capacity_from: str


class TimedSection(Lanes, Window):
    """It has no `lanes` if it leaves them as they are."""


class OffRampSummary(TypedDict):
    name: str
    x: float
    turned_off: NotRequired[float]
    max_waiting: NotRequired[float]
    full_seconds: NotRequired[float]


class MeterSummary(TypedDict):
    """It is `released` between these pairs of times, so that its queue stays within `storage`."""

    kind: str
    released_seconds: float
    released: list[list[float]]
    storage: NotRequired[float]
    detector: NotRequired[str]
    target: NotRequired[float]
    gain: NotRequired[float]
    period: NotRequired[float]
    min_rate: NotRequired[float]
    max_rate: NotRequired[float]


class OnRampSummary(TypedDict):
    x: list[float]
    arrived: float
    max_waiting: float
    waiting: float
    mean_wait: float
    max_wait: float
    capacity: NotRequired[float]
    meter: NotRequired[MeterSummary]


class Costs(TypedDict, total=False):
    """If a class has a value of time."""

    delay_cost: float
    delay_cost_by_class: ByClass
    value_of_time: ByClass


class Doubt(TypedDict, total=False):
    """`range_holds` is the share of real closures that ranges are fitted to hold, if they are."""

    capacity_spread: float
    range_holds: float


class Study(Doubt, total=False):
    """If the road has demand, controls or detectors."""

    max_queue_length: float
    max_queue_time: float
    max_queue_reach: float
    closure_queue_reach: float
    closure_queue_time: float
    queue_reaches_entrance: bool
    final_queue_length: float
    max_waiting: float
    max_waiting_at_entrance: float
    max_wait: float
    travel_time: dict[str, float | None]
    arrived: ByClass
    finished: ByClass
    peak_demand: float
    waiting: ByClass
    turned_off: ByClass
    mix: ByClass
    road_capacity: RoadCapacity
    speed_limit: float
    diversion: dict[str, float]
    diverted: ByClass
    detour_seconds: float
    bottlenecks: list[Bottleneck]
    closures: list[ClosureSummary]
    sections: list[Lanes]
    timed_sections: list[TimedSection]
    off_ramps: list[OffRampSummary]
    on_ramps: dict[str, OnRampSummary]


class Compared(TypedDict, total=False):
    """From the runs without the closures, and with more and less capacity."""

    added_delay_seconds: float
    added_delay_cost: float
    delay_without_closures_seconds: float
    delay_range_seconds: list[float]
    added_delay_range_seconds: list[float]
    added_delay_cost_range: list[float]
    detour_range_seconds: list[float]
    queue_chance: float
    reach_without_closures: float
    closure_queue_reach_range: list[float]
    max_queue_reach_range: list[float]
    max_wait_range: list[float]
    queue_reaches_entrance_range: list[bool]
    final_queue_length_range: list[float]


class SimulateSummary(Summary, Costs, Study, Compared):
    kind: str
    scheme: str
    road: RoadSummary
    display: NotRequired[dict[str, str]]
    cells: list[int]
    end: float
    steps: int
    solve_seconds: float
    vehicles: dict[str, Counts]
    vehicle_seconds: float
    vehicle_metres: float
    delay_seconds: float
    vehicle_seconds_by_class: NotRequired[ByClass]
    delay_seconds_by_class: NotRequired[ByClass]
    model: NotRequired[ModelSummary]
    inputs: NotRequired[dict[str, str]]
    steered: NotRequired[int]


def describe(summary: SimulateSummary) -> Iterator[str]:
    show = Display.of(summary)
    if "travel_time" not in summary:
        yield from _vehicles(summary, show)
        yield from _delay(summary, show)
        return
    yield from studied(summary)
    yield from _added_delay(summary, show)
    yield from _diverted(summary, show)
    yield from _queue(summary, show)
    yield from _waits(summary, show)
    yield from _delay(summary, show)
    yield from capacities(summary)
    yield from _ramps(summary, show)
    yield from _off_ramps(summary, show)
    yield from _travel_times(summary)
    yield from _vehicles(summary, show)


def studied(summary: SimulateSummary) -> Iterator[str]:
    """The road, the demand and the closures."""
    if "road_capacity" not in summary:
        return
    show, ramps = Display.of(summary), summary["on_ramps"].values()
    counts = {
        "lane": summary["road_capacity"]["lanes"],
        "on-ramp": len(ramps),
        "off-ramp": len(summary["off_ramps"]),
    }
    parts = [f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items() if count]
    parts += (
        [f"a limit of {show.speed(summary['speed_limit'])}"] if "speed_limit" in summary else []
    )
    span = duration(summary["end"]) + (f" from {show.clock}" if show.clock else "")
    length = show.length(summary["road"]["length"])
    yield f"The road: {length} with {', '.join(parts)}, over {span}."
    came, joined = sum(summary["arrived"].values()), sum(ramp["arrived"] for ramp in ramps)
    if came + joined >= _ANYONE:
        peak = f", at up to {FLOW.show(summary['peak_demand'])}" * (came >= _ANYONE)
        by_ramps = f", and {joined:,.0f} by ramps" * (joined >= _ANYONE)
        _, *others = sorted(summary["mix"].items(), key=lambda item: -item[1])
        mix = "".join(
            f"; {share:.0%} {name}".replace("%", " %", 1)
            for name, share in others
            if share >= 0.005
        )
        yield f"The demand: {came:,.0f} vehicles at its start{peak}{by_ramps}{mix}."
    closures = [c for c in summary["closures"] if c["start"] < c["end"]]
    for c in closures[:_MOST_NAMED]:
        times = f"from {show.time(c['start'])} to {show.time(c['end'])}"
        yield f"Closed: {_closed(summary, show, c)}, {show.stretch(c['x'])}, {times}."
    if len(closures) > _MOST_NAMED:
        yield f"There are {len(closures) - _MOST_NAMED} more closures."


def details(summary: SimulateSummary) -> Iterator[str]:
    """What only a modeller asks."""
    if "travel_time" in summary:
        yield from _vehicles(summary, Display.of(summary))


def captions(summary: SimulateSummary) -> Iterator[tuple[str, str]]:
    speed = "Red and yellow are a queue, which grows down the picture. Blue is free flow."
    yield "speed_close_up.png", f"The hours of the queue. {speed}"
    yield "speed.png", f"Speed along the road, through the run. {speed}"
    yield "queue.png", "A queue grows while demand is above capacity, and travel time with it."
    yield "meters.png", "A meter lowers its rate as the road fills, and the wait moves to the ramp."
    yield "detectors.png", "What each detector would measure, by class and by lane."
    yield (
        "space_time.png",
        "Each class's density along the road, through the run. Darker is denser.",
    )
    yield "density.png", "The road from above at several times, with its lanes. Darker is denser."
    yield "lanes.png", "The density along each lane at several times."
    yield (
        "trajectories.png",
        "Each line is a vehicle. The flatter it is, the slower that one drives.",
    )


def lower_bounds(summary: SimulateSummary) -> list[str]:
    """The keys whose figures are only lower bounds, as the queue outlasts the run or the road."""
    waiting, keys = sum(summary.get("waiting", {}).values()), []
    if _is_queue(summary.get("final_queue_length", 0)) or waiting >= _ANYONE:
        keys += ["delay_seconds", "delay_cost", "vehicle_seconds", "max_wait", "detour_seconds"]
        keys += ["added_delay_seconds", "added_delay_cost"]
    if keys or summary.get("queue_reaches_entrance"):
        keys += ["max_queue_length", "max_queue_reach", "closure_queue_reach"]
    return keys


def _ranged(ends: list[float] | None, text: Callable[[float], str]) -> str:
    """As in " (2.0 km to 4.8 km)", if the `ends` of a range differ as they are shown."""
    least, most = map(text, ends or (0, 0))
    return f" ({least} to {most})" if least != most else ""


def _added_delay(summary: SimulateSummary, show: Display) -> Iterator[str]:
    if "added_delay_seconds" not in summary:
        return
    who = "The closure adds" if len(summary["closures"]) == 1 else "The closures add"
    who += ", by the run's end," * ("added_delay_seconds" in lower_bounds(summary))
    lost = partial(vehicle_time, out_of=summary["vehicle_seconds"])
    added, (least, most) = summary["added_delay_seconds"], summary["added_delay_range_seconds"]
    money, line = show.money, f"{who} {lost(added)} of delay"
    if "range_holds" in summary:
        money, line = show.rough_money, f"{who} {forecast(added, least, most, 'of delay')}"
    elif spread := summary["capacity_spread"]:
        line += f": {lost(least, most)}" if lost(least) != lost(most) else ", and the same"
        line += f" with {percent(spread)} more or less capacity"
    yield line + "."
    if "queue_chance" in summary:
        yield f"The chance that a queue forms is {chance(summary['queue_chance'])}."
    if "added_delay_cost" in summary:
        cost, costs = summary["added_delay_cost"], summary.get("added_delay_cost_range")
        that = "With the detours, that" if summary.get("detour_seconds") else "That"
        yield f"{that} costs {money(cost)}{_ranged(costs, money)}{_unpriced(summary)}."


def _diverted(summary: SimulateSummary, show: Display) -> Iterator[str]:
    if "diverted" not in summary:
        return
    count, worst = sum(summary["diverted"].values()), summary.get("detour_range_seconds", [0])[-1]
    if count >= _ANYONE:
        detour = vehicle_time(rough(summary["detour_seconds"], HOUR))
        yield f"About {rough(count):,.0f} drivers take another route, which costs them {detour}."
    else:
        yield "Nobody takes another route" + ", unless the capacity is lower" * (worst > 0) + "."


def _unpriced(summary: SimulateSummary) -> str:
    delays = summary["delay_seconds_by_class"].items()
    names = [name for name, delay in delays if delay and name not in summary["value_of_time"]]
    return f", leaving out {', '.join(names)} for want of a value_of_time" if names else ""


def _queue(summary: SimulateSummary, show: Display) -> Iterator[str]:
    backs_out = summary.get("queue_reaches_entrance")
    if _is_queue(anyway := summary.get("reach_without_closures", 0)):
        yield _own_queue(summary, show)
        yield f"With nothing closed the road has a queue too, which reaches {show.length(anyway)}."
    elif length := summary["max_queue_length"]:
        several = " in several parts" * (length > 1.1 * summary.get("max_queue_reach", length))
        time = show.time(summary["max_queue_time"])
        line = f"Longest queue: {show.length(length)}{several}, at {time}."
        if "max_queue_reach" in summary:
            reach = ("at least " if backs_out else "") + show.length(summary["max_queue_reach"])
            reaches = _ranged(summary.get("max_queue_reach_range"), show.length)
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


def _own_queue(summary: SimulateSummary, show: Display) -> str:
    reach, reaches = summary["closure_queue_reach"], summary["closure_queue_reach_range"]
    if _is_queue(reach):
        least = "at least " * (
            summary["queue_reaches_entrance"] and reach == summary["max_queue_reach"]
        )
        return (
            f"The closure's queue reaches {least}{show.length(reach)} upstream"
            f"{_ranged(reaches, show.length)}, at {show.time(summary['closure_queue_time'])}."
        )
    worst = f"; with less capacity, one reaches {show.length(reaches[1])}" * _is_queue(reaches[1])
    return f"No queue forms at the closure{worst}."


def _is_queue(length: float) -> bool:
    return length >= SHORTEST_QUEUE


def _waits(summary: SimulateSummary, show: Display) -> Iterator[str]:
    waiting = sum(summary["waiting"].values())
    if summary["max_waiting"] >= _ANYONE:
        most = summary["max_waiting"]
        yield f"Waiting to enter: {most:,.0f} vehicles at the most, {waiting:,.0f} at the end."
    if "max_wait" not in summary:
        return
    reach = max(summary.get("max_queue_reach_range", [summary["max_queue_reach"]]))
    if summary["max_waiting"] >= _ANYONE or _is_queue(reach):
        waits = _ranged(summary.get("max_wait_range"), duration)
        bound = "at least" if "max_wait" in lower_bounds(summary) else "up to"
        yield f"Longest wait: a vehicle loses {bound} {duration(summary['max_wait'])}{waits}."
    if _is_queue(summary["final_queue_length"]) or waiting >= _ANYONE:
        yield (
            "The run ends before the queue has cleared, so the delay and the waits are only those "
            f"up to {show.time(summary['end'])}; a later time.end shows the rest."
        )
    elif any(map(_is_queue, summary.get("final_queue_length_range", ()))):
        yield "With less capacity the queue outlasts the run, so the ranges end too low."


def _delay(summary: SimulateSummary, show: Display) -> Iterator[str]:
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


def _ramps(summary: SimulateSummary, show: Display) -> Iterator[str]:
    ramps = summary.get("on_ramps", {})
    queued = {name: ramp for name, ramp in ramps.items() if ramp["max_waiting"] >= _ANYONE}
    if ramps and not queued:
        yield "Nobody waits on a ramp."
    for name, ramp in queued.items():
        meter = f", metered to {FLOW.show(ramp['capacity'])}" if "capacity" in ramp else ""
        if (own := ramp.get("meter")) and own["kind"] != "fixed":
            meter = ", metered by " + ("ALINEA" if own["kind"] == "alinea" else "its timetable")
        yield (
            f"Ramp {name} at {show.position(ramp['x'][0])}{meter}: up to "
            f"{ramp['max_waiting']:,.0f} vehicles queue, and wait {duration(ramp['mean_wait'])} "
            f"on average and {duration(ramp['max_wait'])} at the most."
        )
        if own and (spells := own["released"]):
            first = " to ".join(map(show.time, spells[0]))
            when = first if len(spells) == 1 else f"{first}, and {len(spells) - 1} later spells"
            yield (
                f"  To keep the queue at {own['storage']:,.0f}, the meter lets more on for "
                f"{duration(own['released_seconds'])}: {when}."
            )


def _off_ramps(summary: SimulateSummary, show: Display) -> Iterator[str]:
    for ramp in summary.get("off_ramps", ()):
        if seconds := ramp.get("full_seconds"):
            yield (
                f"Off-ramp {ramp['name']} at {show.position(ramp['x'])} is full for "
                f"{duration(seconds)}, and holds up the road behind it."
            )


def _travel_times(summary: SimulateSummary) -> Iterator[str]:
    times = [f"{name} {duration(time)}" for name, time in summary["travel_time"].items() if time]
    line = f"Mean travel time over the whole road: {', '.join(times)}."
    if "finished" not in summary:
        yield from [f"{line} It counts only those who reached the end."] * bool(times)
        return
    arrived, finished = (round(sum(n.values())) for n in (summary["arrived"], summary["finished"]))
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


def _vehicles(summary: SimulateSummary, show: Display) -> Iterator[str]:
    def count(vehicles: float) -> str:
        return f"{max(vehicles, 0):,.{2 if 0.005 <= vehicles < 100 else 0}f}"

    yield (
        f"Simulated {road_and_grid(summary, show)}: {summary['steps']:,} steps in "
        f"{summary['solve_seconds']:.2g} s."
    )
    for name, counts in summary["vehicles"].items():
        first, entered, left, last = map(
            count, (counts["initial"], counts["entered"], counts["left"], counts["final"])
        )
        yield f"  {name}: {first} at the start, {entered} entered, {left} left, {last} at the end"


_MOST_LINES, _MOST_NAMED = 10, 3
_SOURCES = {
    "given": "as given in the scenario",
    "incident": "from the Highway Capacity Manual's factors for incidents",
    "work_zone": "from the Highway Capacity Manual's formula for work zones",
    "lanes": "all that the open lanes carry, with nothing taken off for the site itself",
}


def percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def road_and_grid(summary: SimulateSummary, show: Display) -> str:
    end, (nx, ny) = summary["end"], summary["cells"]
    span = f"{duration(end)} from {show.clock}" if show.clock else show.time(end)
    if summary["kind"] == "vehicles":  # which no scheme steps
        return f"{span}, measured on {nx} × {ny} cells"
    return f"{span} on {nx} × {ny} cells with {summary['scheme']}"


def capacities(summary: SimulateSummary) -> Iterator[str]:
    """The road's, and as details those of its closures and its tightest bottlenecks."""
    if "road_capacity" not in summary:
        return
    show, road = Display.of(summary), summary["road_capacity"]
    mix = [f"{percent(share)} {name}" for name, share in summary["mix"].items() if 0 < share < 1]
    lanes = f"{road['lanes']} lane{'s' * (road['lanes'] > 1)}"
    yield f"Capacity of the road, in {lanes}{' with ' * bool(mix)}{', '.join(mix)}: {_flows(road)}."
    places: list[tuple[str, ClosureSummary | Bottleneck]] = [
        (f"{_closed(summary, show, c)} closed, {show.stretch(c['x'])}", c)
        for c in summary["closures"]
        if c["start"] < c["end"]
    ]
    others = sorted(summary["bottlenecks"], key=lambda place: place["capacity"])
    places += [(f"{b['kind'].replace('_', ' ')} at {show.position(b['x'])}", b) for b in others]
    for what, place in places[:_MOST_LINES]:
        if (window := (place.get("start", 0), place.get("end", show.end))) != (0, show.end):
            what += f", {show.time(window[0])} to {show.time(window[1])}"
        yield f"  {what}: {_flows(place)}"
    if len(places) > _MOST_LINES:
        yield f"  and {len(places) - _MOST_LINES} more, in summary.json"


def assumptions(summary: SimulateSummary) -> Iterator[str]:
    show = Display.of(summary)
    yield from capacities(summary)
    if "road_capacity" in summary:
        yield from _behind_capacity(summary)
    if model := summary.get("model"):
        yield from _traffic(model, show)
    if values := summary.get("value_of_time"):
        each = ", ".join(f"{name} {show.money(value)}" for name, value in values.items())
        yield f"An hour of one vehicle's delay costs: {each}."
    limit = summary.get("speed_limit")
    yield (
        "Delay is the time spent, waiting to enter included, beyond what the same distance takes "
        + (f"within the limit of {show.speed(limit)}." if limit else "at free speed.")
    )
    if "steered" in summary:
        yield "The run was steered from Python; steering.csv has each change."
    road = f"{show.length(summary['road']['length'])} of road"
    kind = MODEL_NAMES.get(summary["kind"], summary["kind"])
    yield f"The figures are simulated ({kind}): {road}, {road_and_grid(summary, show)}."


def _flows(place: Capacity) -> str:
    before, queued = FLOW.show(place["capacity"]), FLOW.show(place["queued_capacity"])
    return before if before == queued else f"{before}, and {queued} under a queue"


def _closed(summary: SimulateSummary, show: Display, closure: ClosureSummary) -> str:
    middle = sum(closure["x"]) / 2
    there = (s["lanes"] for s in summary["sections"] if s["x"][0] <= middle <= s["x"][1])
    return show.lanes(closure["lanes"], next(there, range(1, summary["road"]["lanes"] + 1)))


def _behind_capacity(summary: SimulateSummary) -> Iterator[str]:
    yield f"A lane carries {FLOW.number(summary['road_capacity']['lane_in_cars'])} cars an hour."
    for source in dict.fromkeys(c["capacity_from"] for c in summary["closures"] if c["capacity"]):
        yield f"A closure's capacity is {_SOURCES[source]}."
    if "range_holds" in summary:
        yield (
            "A range runs from the 10th to the 90th percentile. It comes from runs with as much "
            "more and less capacity as closures of this kind have shown on one motorway, "
            f"which is up to {percent(round(summary['capacity_spread'], 2))} less. A measured "
            "capacity narrows it."
        )
    elif summary["closures"] and (spread := summary["capacity_spread"]):
        yield (
            f"Ranges come from runs with {percent(spread)} more and less capacity at the closures, "
            "or in every lane if the open lanes are what limits a closure. They cover no "
            "other doubt, and a real site may differ by more."
        )
    elif summary["closures"]:
        yield (
            "A few per cent of capacity can double or halve a closure's delay. For a range, give "
            'the closure a kind, or set measures.capacity_spread = "15 %".'
        )
    leaving = "Nobody takes another route or travels at another time to avoid a queue."
    if rule := summary.get("diversion"):
        leaving = (
            f"Another route takes {duration(rule['detour'])} longer. For each further minute of a "
            f"queue's delay {percent(rule['rate'])} of drivers take it, up to "
            f"{percent(rule['most'])}."
        )
    if summary["peak_demand"] > 0:
        yield f"Demand at the entrance peaks at {FLOW.show(summary['peak_demand'])}. {leaving}"


def _traffic(model: ModelSummary, show: Display) -> Iterator[str]:
    preset = f"The {model['preset']} preset, with the" if "preset" in model else "The"
    lag = model.get("relaxation_time")
    yield (
        f"{preset} {model['speed_law']} speed law; a jam holds "
        f"{show.density(model['lane_jam_density'])} a lane, in cars"
        + (f"; speeds adapt in {duration(lag)}." if lag else ".")
    )
    for vehicle in model["classes"]:
        speeds = " to ".join(dict.fromkeys(map(show.speed, vehicle["free_speeds"])))
        size = f", as large as {vehicle['pce']:g} cars" if vehicle["pce"] != 1 else ""
        yield f"  {vehicle['name']}: free speed {speeds}{size}"
