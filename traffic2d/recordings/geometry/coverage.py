"""The stretch and the period that a recording covers.

Density is vehicles over length, so road or time that the recording does not see would dilute it.
"""

import math

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.errors import InputError
from traffic2d.recordings.tracks.tracks import Tracks
from traffic2d.tables.report import Report

Range = tuple[float, float]

_ENOUGH_TRACKS = 20
"""With fewer, the edge of the view cannot be told from chance, and all samples are in."""
_END_ZONE = 0.15
_SEEN = 0.9
_ROUND_A_POINT = 50.0


def stretch(tracks: Tracks, asked: Range | None, report: Report) -> Range:
    low, high = float(tracks.x.min()), float(tracks.x.max())
    if asked is None:
        return _reached_in_time(tracks, _seen_stretch(tracks, low, high))
    if asked[0] > high or asked[1] < low:
        raise InputError(
            f"{report.name}: --x-range {asked[0]:g},{asked[1]:g} has no vehicle; choose within "
            f"x = {low:g} to {high:g} m"
        )
    unseen = max(low - asked[0], 0) + max(asked[1] - high, 0)
    if len(tracks) >= _ENOUGH_TRACKS and unseen > 0.05 * (asked[1] - asked[0]):
        report.warn(
            f"--x-range reaches past the recording (x = {low:.0f} to {high:.0f} m). The road "
            "there counts as empty, which lowers mean densities."
        )
    return asked


def period(tracks: Tracks, x_range: Range, asked: Range | None, report: Report) -> Range:
    start, end = float(tracks.t.min()), float(tracks.t.max())
    if asked is None:
        return _filled_period(tracks, x_range, start, end)
    if asked[0] > end or asked[1] < start:
        raise InputError(
            f"{report.name}: --t-range {asked[0]:g},{asked[1]:g} is outside the recording; choose "
            f"within t = {start:g} to {end:g} s"
        )
    if max(start - asked[0], asked[1] - end) > max(1.0, 2 * tracks.interval):
        report.warn(f"--t-range was cut to the recording, which is t = {start:g} to {end:g} s.")
    return max(start, asked[0]), min(end, asked[1])


def _spanning(low: Floats, high: Floats, at: Floats) -> Floats:
    """How many of the intervals from `low` to `high` hold each of `at`."""
    begun = np.searchsorted(np.sort(low), at, side="right")
    return (begun - np.searchsorted(np.sort(high), at, side="left")).astype(float)


def _seen_stretch(tracks: Tracks, low: float, high: float) -> Range:
    least, most = tracks.bounds(tracks.x)
    moving = most - least > 1
    if not moving.any():
        # Each vehicle of a snapshot stands for half of the spacing to either side.
        places = len(np.unique(np.round(least)))
        margin = (high - low) / (places - 1) / 2 if high - low > 2 else _ROUND_A_POINT
        return low - margin, high + margin
    if moving.sum() < _ENOUGH_TRACKS:
        return low, high
    first, last = tracks.ends(tracks.t)
    # A track that the recording's start or end cut off says nothing of where the view ends.
    cut_early, cut_late = (
        first <= first.min() + tracks.interval,
        last >= last.max() - tracks.interval,
    )
    inner = float(least[moving].min()), float(most[moving].max())
    probes = np.linspace(*inner, 4001)
    seen = _spanning(
        np.where(cut_early, -np.inf, least)[moving],
        np.where(cut_late, np.inf, most)[moving],
        probes,
    )
    # Each end is judged by the traffic near it, since ramps change the flow along the road.
    zone = int(_END_ZONE * len(probes))
    head, tail = (
        int(np.argmax(counts >= max(_SEEN * counts[:zone].max(), np.median(seen) / 2)))
        for counts in (seen, seen[::-1])
    )
    start = math.ceil(probes[head]) if head else inner[0]
    end = math.floor(probes[-1 - tail]) if tail else inner[1]
    return (float(start), float(end)) if start < end else inner


def _is_nearly_empty(tracks: Tracks, t: float) -> bool:
    """Whether the view holds far fewer vehicles at `t` than it usually does."""
    first, last = tracks.ends(tracks.t)
    times = np.append(t, np.linspace(first.min(), last.max(), 201))
    present = _spanning(first - tracks.interval, last + tracks.interval, times)
    usual = np.median(present)
    return bool(len(tracks) >= _ENOUGH_TRACKS and usual >= 5 and present[0] < usual / 3)


def _reached_in_time(tracks: Tracks, seen: Range) -> Range:
    """`seen`, without the road that is still filling half-way through a short recording."""
    start, end = float(tracks.t.min()), float(tracks.t.max())
    if not _is_nearly_empty(tracks, start):
        return seen
    reached = math.floor(np.max(tracks.x, where=tracks.t <= (start + end) / 2, initial=seen[0]))
    share = (reached - seen[0]) / (seen[1] - seen[0])
    return (seen[0], float(reached)) if 1 - _SEEN < share < _SEEN else seen


def _filled_period(tracks: Tracks, x_range: Range, start: float, end: float) -> Range:
    """Without the time that an empty stretch takes to fill, or a full one to drain.

    NGSIM leaves out the vehicles that are in view at its start and end; a simulation starts empty.
    """
    margin = (1 - _SEEN) * (x_range[1] - x_range[0])
    middle = (start + end) / 2
    filled, draining = start, end
    if _is_nearly_empty(tracks, start):
        arrival = np.min(tracks.t, where=tracks.x >= x_range[1] - margin, initial=end)
        filled = float(math.ceil(arrival)) if arrival <= middle else start
    if _is_nearly_empty(tracks, end):
        entry = np.max(tracks.t, where=tracks.x <= x_range[0] + margin, initial=start)
        draining = float(math.floor(entry)) if entry >= middle else end
    # A short burst of traffic is never on all of the stretch; it is then taken whole.
    return (filled, draining) if draining - filled >= (end - start) / 4 else (start, end)
