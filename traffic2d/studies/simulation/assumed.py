"""What a summary's answer rests on, in sentences: capacity above all."""

from collections.abc import Iterator, Mapping
from typing import Any

from traffic2d.results.display import FLOW, MODEL_NAMES, Display, duration

Summary = Mapping[str, Any]

_MOST_LINES = 10
_SOURCES = {
    "given": "as given in the scenario",
    "incident": "from the Highway Capacity Manual's factors for incidents",
    "work_zone": "from the Highway Capacity Manual's formula for work zones",
    "lanes": "all that the open lanes carry, with nothing taken off for the site itself",
}


def percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def road_and_grid(summary: Summary, show: Display) -> str:
    end, (nx, ny) = summary["end"], summary["cells"]
    span = f"{duration(end)} from {show.clock}" if show.clock else show.time(end)
    if summary["kind"] == "vehicles":  # which no scheme steps
        return f"{span}, measured on {nx} × {ny} cells"
    return f"{span} on {nx} × {ny} cells with {summary['scheme']}"


def capacities(summary: Summary) -> Iterator[str]:
    """The road's, and as details those of its closures and its tightest bottlenecks."""
    if "road_capacity" not in summary:
        return
    show, road = Display.of(summary), summary["road_capacity"]
    mix = [f"{percent(share)} {name}" for name, share in summary["mix"].items() if 0 < share < 1]
    lanes = f"{road['lanes']} lane{'s' * (road['lanes'] > 1)}"
    yield f"Capacity of the road, in {lanes}{' with ' * bool(mix)}{', '.join(mix)}: {_flows(road)}."
    places = [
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


def assumptions(summary: Summary) -> Iterator[str]:
    show = Display.of(summary)
    yield from capacities(summary)
    if "road_capacity" in summary:
        yield from _behind_capacity(summary)
    if model := summary.get("model"):
        yield from _traffic(model, show)
    if values := summary.get("value_of_time"):
        each = ", ".join(f"{name} {show.money(value)}" for name, value in values.items())
        yield f"An hour of one vehicle's delay costs: {each}."
    yield (
        "Delay is the time spent, waiting to enter included, beyond what the same distance takes "
        "at free speed."
    )
    road = f"{show.length(summary['road']['length'])} of road"
    kind = MODEL_NAMES.get(summary["kind"], summary["kind"])
    yield f"The figures are simulated ({kind}): {road}, {road_and_grid(summary, show)}."


def _flows(place: Summary) -> str:
    before, queued = (FLOW.show(place[key]) for key in ("capacity", "queued_capacity"))
    return before if before == queued else f"{before}, and {queued} under a queue"


def _closed(summary: Summary, show: Display, closure: Summary) -> str:
    middle = sum(closure["x"]) / 2
    there = (s["lanes"] for s in summary["sections"] if s["x"][0] <= middle <= s["x"][1])
    return show.lanes(closure["lanes"], next(there, range(1, summary["road"]["lanes"] + 1)))


def _behind_capacity(summary: Summary) -> Iterator[str]:
    yield f"A lane carries {FLOW.number(summary['road_capacity']['lane_in_cars'])} cars an hour."
    for source in dict.fromkeys(c["capacity_from"] for c in summary["closures"] if c["capacity"]):
        yield f"A closure's capacity is {_SOURCES[source]}."
    if summary["closures"] and (spread := summary["capacity_spread"]):
        yield (
            f"Ranges come from runs with {percent(spread)} more and less capacity at the closures, "
            "or in every lane if the open lanes are what limits a closure. They cover no "
            "other doubt, and a real site may differ by more."
        )
    elif summary["closures"]:
        yield (
            "A few per cent of capacity can double or halve a closure's delay; "
            'measures.capacity_spread = "5 %" shows the range.'
        )
    if summary["peak_demand"] > 0:
        yield (
            f"Demand at the entrance peaks at {FLOW.show(summary['peak_demand'])}. Nobody takes "
            "another route or travels at another time to avoid a queue."
        )


def _traffic(model: Summary, show: Display) -> Iterator[str]:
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
