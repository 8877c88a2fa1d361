"""Map coordinates to the road frame of one carriageway."""

import math
from dataclasses import replace

import numpy as np

from traffic2d.errors import InputError
from traffic2d.recordings.checks.network import check_one_road
from traffic2d.recordings.geometry.carriageways import WIDEST_ROAD, Steps, find_carriageways
from traffic2d.recordings.geometry.centreline import fit_centreline
from traffic2d.recordings.tracks.selection import choose
from traffic2d.recordings.tracks.tracks import Tracks
from traffic2d.tables.report import Report, plural

_COMPASS = ("east", "north", "west", "south")


def straightened(tracks: Tracks, asked: str | None, one_road: bool, report: Report) -> Tracks:
    """The tracks of the direction `asked`, or of the largest, along and across their road."""
    group, lines = find_carriageways(tracks)
    members: dict[str, int] = {}
    for n in np.unique(group[group >= 0]):
        east, north = lines[n].vertices[-1] - lines[n].vertices[0]
        name = _COMPASS[round(math.atan2(north, east) / (math.pi / 2)) % 4]
        twins = sum(other.startswith(name) for other in members)
        members[f"{name}-{twins + 1}" if twins else name] = n
    if not members:
        raise InputError(
            f"{report.name}: no vehicle moves far enough to show where the road runs; if x is "
            "already along the road, give --frame road"
        )
    if one_road:
        check_one_road(tracks, group, lines, report)
    sizes = {name: int(tracks.sizes[group == n].sum()) for name, n in members.items()}
    chosen = members[choose("direction", sizes, asked, report)]
    report.count("stray_tracks", np.sum(group < 0))
    if (group < 0).any():
        report.warn(f"Left out {plural(np.sum(group < 0), 'track')} on other roads.")
    steps = Steps.of(tracks.only(group == chosen))
    line = fit_centreline(lines[chosen], steps)
    wanted = group == chosen
    if steps.sparse and len(members) > 1:
        # The nearest sample of a moving vehicle may then be on the other carriageway.
        once = np.flatnonzero(tracks.sizes == 1)
        low, high = np.quantile(line.project(steps.start)[1], [0.02, 0.98])
        left = line.project(np.column_stack([tracks.x, tracks.y])[tracks.starts[once]])[1]
        wanted[once] = (left > low - 1) & (left < high + 1)
    tracks = tracks.only(wanted)
    x, y, _ = line.project(np.column_stack([tracks.x, tracks.y]))
    start = x[np.abs(y) <= max(WIDEST_ROAD, np.abs(y).min())].min()
    report.say(
        "x and y are map coordinates, so a centreline was fitted to the tracks; x is the distance "
        "along it from the first sample (--frame)."
    )
    return replace(tracks, x=x - start, y=y)
