"""One direction of travel, in a frame whose x runs with it and whose y runs to its left."""

import math
from dataclasses import dataclass, replace

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.tracks.selection import choose
from traffic2d.recordings.tracks.tracks import MOVING, Tracks
from traffic2d.tables.report import Report

_AXES = {"east": "+x", "west": "-x", "x": "+x"}
_MOST_LANE_CHANGING = 15.0
"""On a road along x, the typical vehicle moves less far sideways than this, in metres."""
_WIDEST_ROADS = 80.0


@dataclass(frozen=True)
class Framed:
    tracks: Tracks
    own_y: bool
    """Whether y is still the file's, so that y = 0 may be an edge of the road."""
    markings: Floats | None = None


def road_frame(
    tracks: Tracks, raw: RawRecording, options: RecordingOptions, report: Report
) -> Framed:
    asked = options.direction and options.direction.removesuffix("bound")
    if options.frame == "road" or (options.frame is None and _along_x(tracks, raw.frame)):
        return _straight(tracks, raw, asked and _AXES.get(asked, asked), report)
    from traffic2d.recordings.geometry.world import straightened  # SciPy is slow to load

    return Framed(straightened(tracks, asked, options.checks("network"), report), own_y=False)


def _along_x(tracks: Tracks, frame: str) -> bool:
    if frame == "road":
        return True
    forwards, sideways = tracks.span(tracks.x), tracks.span(tracks.y)
    moving = np.hypot(forwards, sideways) > MOVING
    if not moving.any():
        return frame == "either" or bool(np.ptp(tracks.y) < _WIDEST_ROADS)
    low, high = np.quantile(tracks.y[:: 1 + len(tracks.y) // 100_000], [0.02, 0.98])
    typical = np.median(sideways[moving])
    if high - low > _WIDEST_ROADS or typical > min(
        _MOST_LANE_CHANGING, np.median(forwards[moving])
    ):
        return False
    # A map is along x only if it was drawn so. In a table a slight slant is a lateral speed.
    return frame == "either" or bool(np.mean(np.abs(np.diff(tracks.y)) < 1e-6) > 0.3)


def _straight(tracks: Tracks, raw: RawRecording, asked: str | None, report: Report) -> Framed:
    first, last = tracks.ends(tracks.x)
    moving = np.abs(last - first) > MOVING
    backwards = moving & (last < first)
    if backwards.any():
        side = np.mean(tracks.bounds(tracks.y), axis=0)
        distances = [
            np.abs(side - np.median(side[group])) if group.any() else np.inf
            for group in (backwards, moving & ~backwards)
        ]
        backwards |= ~moving & (distances[0] < distances[1])
    groups = {"+x": ~backwards, "-x": backwards}
    sizes = {name: int(tracks.sizes[group].sum()) for name, group in groups.items() if group.any()}
    name = choose("direction", sizes, asked, report)
    tracks, markings = tracks.only(groups[name]), raw.markings.get(name)
    if name == "+x":
        return Framed(tracks, True, markings)
    end = math.ceil(tracks.x.max())
    report.say(f"Traffic runs towards -x, so the road was turned: x is now {end:,} m - x, y is -y.")
    turned = replace(tracks, x=end - tracks.x, y=-tracks.y)
    return Framed(turned, True, None if markings is None else -markings)
