"""Which of a result's saved times and classes are worth a panel. An empty road is not."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.clock import DAY
from traffic2d.model.bottlenecks import SHORTEST_QUEUE
from traffic2d.results.result import Result
from traffic2d.units import HOUR

MEASURES = "measures.npz"
_NEARLY_EMPTY = 0.02
"""Of the most vehicles that the road ever holds."""


def spread(count: int, most: int) -> list[int]:
    """Up to `most` evenly spread indices below `count`, the first and the last among them."""
    return sorted({round(n) for n in np.linspace(0, count - 1, min(most, count))})


def chosen_frames(result: Result, indices: Sequence[int]) -> Iterator[Floats]:
    frames = islice(result.frames(), max(indices) + 1)
    return (frame for n, frame in enumerate(frames) if n in indices)


def present_classes(result: Result) -> dict[int, str]:
    """By index, those that were ever on the road; if none was, all."""
    names = dict(enumerate(result.classes))
    if result.command != "simulate":
        return names
    counts = result.summary["vehicles"]
    return {k: n for k, n in names.items() if counts[n]["initial"] + counts[n]["entered"]} or names


def occupied(result: Result) -> Ints:
    """The indices of the saved times with traffic on the road; if none has any, the first."""
    times, summary = result.array("t"), result.summary
    if "travel_time" in summary:
        on_road = result.array("on_road", MEASURES).sum(axis=1)
        vehicles = np.interp(times, result.array("t", MEASURES), on_road)
    elif result.command == "simulate" and _stays_occupied(summary["vehicles"]):
        return np.arange(len(times))  # without reading what may be gigabytes
    else:
        vehicles = np.array([frame.sum() for frame in result.frames()])
    found = np.flatnonzero(vehicles > _NEARLY_EMPTY * vehicles.max())
    return found if len(found) else np.arange(1)


def key_times(result: Result, most: int) -> list[int]:
    """Up to `most` occupied times: through the longest queue or else a closure, if there is one."""
    indices, times = occupied(result), result.array("t")
    picked: list[int] = []
    if event := _event(result):
        start, peak, end = event
        during = indices[(start <= times[indices]) & (times[indices] <= end)]
        wanted = np.linspace(start, end, 2 * most + 1)[1::2]  # its very ends show little
        wanted[np.abs(wanted - peak).argmin()] = peak
        if len(during):
            picked = during[np.abs(times[during] - wanted[:, None]).argmin(axis=1)].tolist()
    picked += indices[spread(len(indices), most)].tolist()
    return sorted(list(dict.fromkeys(picked))[:most])


def start_quarter_end(result: Result) -> list[int]:
    """The times nearest to 0, T/4 and T, as in the paper; in a road study, its `key_times`."""
    if "travel_time" in result.summary:
        return key_times(result, 3)
    indices = occupied(result)
    times = result.array("t")[indices]
    quarter = np.abs(times - times[0] - (times[-1] - times[0]) / 4).argmin()
    return sorted({*indices[[0, quarter, -1]].tolist()})


def _stays_occupied(vehicles: dict[str, dict[str, float]]) -> bool:
    ends = [sum(count[key] for count in vehicles.values()) for key in ("initial", "final")]
    return min(ends) > _NEARLY_EMPTY * max(ends)


def hours_of_queue(result: Result) -> tuple[float, float] | None:
    """The times round the queue or the closure, if it is lost in a run of over a day."""
    event, last = _event(result), result.summary["end"]
    if event is None or last <= DAY or event[2] - event[0] > last / 4:
        return None
    margin = max(HOUR, (event[2] - event[0]) / 4)
    return max(event[0] - margin, 0), min(event[2] + margin, last)


def _event(result: Result) -> tuple[float, float, float] | None:
    """When a queue or a closure begins, is at its height and ends: the closure's own queue, or
    else the first closure, or else the longest queue."""
    summary = result.summary
    closures = [c for c in summary.get("closures", ()) if c["start"] < c["end"]]
    reach = summary.get("closure_queue_reach", summary.get("max_queue_length", 0))
    if reach < SHORTEST_QUEUE:
        windows = ((c["start"], (c["start"] + c["end"]) / 2, c["end"]) for c in closures)
        return next(windows, None)
    times, length = (result.array(key, MEASURES) for key in ("t", "queue_length"))
    clear, peak = times[length == 0], summary["max_queue_time"]
    if summary.get("reach_without_closures"):
        peak = summary["closure_queue_time"]
    return clear[clear < peak].max(initial=0), peak, clear[clear > peak].min(initial=times[-1])
