"""The errors of predicted speeds, all on the same rows, and the sentences that report them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.ndimage import find_objects, label, maximum_filter1d, minimum_filter1d

from traffic2d.arrays import Bools, Floats
from traffic2d.detectors.clock import show_duration
from traffic2d.detectors.smoothing import CROSSOVER
from traffic2d.recordings.report import plural
from traffic2d.units import HOUR, KMH

_SHORTEST_QUEUE, _MARGIN = 180.0, 600.0
_MEANINGS = {
    "model": "the solver, with what it misses at the ends spread inwards",
    "first_order": "the same, without the model's relaxation",
    "solver_alone": "the solver, uncorrected",
    "adaptive_smoothing": "averages along the waves of free flow and of queues",
    "linear": "a straight line between the ends",
}


def queue_periods(speed: Floats, interval: float) -> Bools:
    """Of one day's intervals, those near a time when a station is slow for some minutes on end."""
    lasting = minimum_filter1d(speed < CROSSOVER, max(1, round(_SHORTEST_QUEUE / interval)))
    return maximum_filter1d(lasting.any(axis=0), 2 * round(_MARGIN / interval) + 1)


def count_queues(queued: Bools, exit_speed: Floats) -> dict[str, int]:
    """How many queue periods there are, and in how many the last station is never slow."""
    spells = [spell for (spell,) in find_objects(label(queued)[0])]
    unseen = sum(not (exit_speed[spell] < CROSSOVER).any() for spell in spells)
    return {"periods": len(spells), "caused_inside": unseen}


def errors(
    predicted: Mapping[str, Floats], measured: Floats, rows: Bools
) -> dict[str, float] | None:
    """Each method's root mean square error on `rows`; None if there are none."""
    if not rows.any():
        return None
    return {
        method: float(np.sqrt(np.mean((predicted[method][rows] - measured[rows]) ** 2)))
        for method in _MEANINGS
        if method in predicted
    }


def describe(summary: dict[str, Any]) -> Iterator[str]:
    """The result in sentences."""
    about, model, queues = summary["detector_data"], summary["model"], summary["queue_errors"]
    first, last = summary["ends"]
    yield from about["lines"]
    yield _verdict(summary)
    yield (
        f"Speed RMSE in km/h at {plural(len(summary['stations']), 'station')} between {first} and "
        f"{last}, every {show_duration(about['interval'])}:"
    )
    yield f"  {'method':<18}  {'all':>7}  {'queues':>7}"
    for method, error in summary["errors"].items():
        queued = f"{queues[method] / KMH:.1f}" if queues else "-"
        name = method.replace("_", " ")
        yield f"  {name:<18}  {error / KMH:7.1f}  {queued:>7}  {_MEANINGS[method]}"
    yield f"  {'rows':<18}  {summary['rows']:7,}  {summary['queue_rows']:7,}"
    origin = "as given; the test is fair only if it was fitted to other data"
    yield (
        f"Model: {model['speed_law']} law, {model['capacity'] * HOUR:,.0f} veh/h on "
        f"{plural(model['lanes'], 'lane')}, "
        f"{origin if model['file'] else f'from {first} and {last} alone'}."
    )
    if inside := summary["queues"]["caused_inside"]:
        yield (
            f"In {inside} of {plural(summary['queues']['periods'], 'queue period')} {last} is "
            "never slow: the cause lies between the ends, where the model has no bottleneck."
        )


def _verdict(summary: dict[str, Any]) -> str:
    if not (queues := summary["queue_errors"]):
        return "There is no queue in this period, so it says little about the model."
    days = [day["queue_errors"] for day in summary["days"] if day["queue_errors"]]
    wins = sum(day["model"] < day["adaptive_smoothing"] for day in days)
    by_day = f"; the model is closer on {wins} of {len(days)} days with a queue" if days[1:] else ""
    return (
        f"In queues the model is {queues['model'] / KMH:.1f} km/h off, and adaptive smoothing "
        f"{queues['adaptive_smoothing'] / KMH:.1f}{by_day}."
    )
