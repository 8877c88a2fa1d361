"""Tracks cut to the road between its edges, with y measured from the right one."""

from dataclasses import replace

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.errors import InputError
from traffic2d.model.defaults import LANE_WIDTH
from traffic2d.recordings.geometry.frame import Framed
from traffic2d.recordings.geometry.lanes import Lanes, find_lanes, lane_reach
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.tracks.cleaning import is_jump, longest_gap
from traffic2d.recordings.tracks.tracks import Tracks
from traffic2d.tables.report import Report, plural

_MOST_LANES, _MOST_WITH_A_GAP = 12, 7
"""Of one carriageway; and of one with two lanes side by side that nobody keeps to."""
_NOTABLE_LOSS = 0.03
_MOST_OF_THE_ROAD = 0.9
_NOTABLE_DRIFT = 0.6 * LANE_WIDTH


def between_edges(
    framed: Framed, options: RecordingOptions, report: Report
) -> tuple[Tracks, Lanes]:
    tracks = framed.tracks
    lanes = _lanes(framed, options, report)
    on_road = lanes.hold(tracks.y)
    if not on_road.any():
        raise InputError(
            f"{report.name}: no vehicle is between y = {lanes.right:g} and {lanes.left:g} m; they "
            f"are at y = {tracks.y.min():.2f} to {tracks.y.max():.2f} m, so mend --y-range"
        )
    off_road = np.count_nonzero(~on_road)
    report.count("off_road_rows", off_road)
    report.facts["y_range"] = [lanes.right, lanes.left]
    if off_road:
        tell = report.warn if off_road > _NOTABLE_LOSS * len(on_road) else report.say
        tell(
            f"Left out {plural(off_road, 'row')} ({off_road / len(on_road):.1%}) beyond the road's "
            "edges, as on ramps; --lanes or --y-range takes in more."
        )
    if off_road or not framed.own_y:
        skipped = np.diff(np.flatnonzero(on_road)) > 1
        tracks = tracks.only_samples(on_road)
        dt = np.diff(tracks.t)
        away = skipped & (dt > longest_gap(tracks.interval, options.max_gap))
        # On a ring road x starts again after each lap.
        tracks = tracks.split_before(np.flatnonzero(away | is_jump(abs(np.diff(tracks.x)), dt)) + 1)
    # Only rounding is clipped: what lay outside has been left out.
    y = np.clip(tracks.y - lanes.right, 0, lanes.count * lanes.width)
    return replace(tracks, y=y), lanes


def _lanes(framed: Framed, options: RecordingOptions, report: Report) -> Lanes:
    markings = framed.markings
    if options.y_range is None and markings is not None:
        lanes = Lanes(
            float(markings.min()), np.ptp(markings) / (len(markings) - 1), len(markings) - 1
        )
        origin = "from the file's lane markings"
        if options.lanes != lanes.count:
            lanes = _marked_through_lanes(framed.tracks, lanes, np.sort(markings), options, report)
    else:
        lanes = find_lanes(framed.tracks, framed.own_y, options.x_range, options.lanes)
        origin = "found from the tracks" if lanes.distinct else "assumed, as the tracks show none"
        if framed.own_y or not lanes.distinct:
            _doubt_the_frame(framed, report)
        if options.checks("network") and not (options.y_range or options.lanes):
            _check_one_carriageway(framed.tracks, lanes, report)
    if options.y_range:
        right, left = options.y_range
        usual = lanes.width if lanes.distinct else LANE_WIDTH
        count = options.lanes or max(1, round((left - right) / usual))
        lanes, origin = Lanes(right, (left - right) / count, count), "between the given edges"
    elif options.lanes and options.lanes != lanes.count:
        report.warn(
            f"The data show {plural(lanes.count, 'lane')}, not {options.lanes}. The road keeps its "
            "width; move its edges with --y-range."
        )
        lanes = Lanes(lanes.right, lanes.count * lanes.width / options.lanes, options.lanes)
    if options.lanes:
        origin = "as given"
    shift = f"; y was shifted by {-lanes.right:+.2f} m to start at 0" if lanes.right else ""
    report.say(
        f"Road: {plural(lanes.count, 'lane')} of {lanes.width:.2f} m, {origin} "
        f"(--lanes {lanes.count} --y-range {lanes.right:.2f},{lanes.left:.2f}){shift}."
    )
    return lanes


def _check_one_carriageway(tracks: Tracks, lanes: Lanes, report: Report) -> None:
    """Roads of a network that run side by side look like one that is very wide."""
    if lanes.count <= _MOST_WITH_A_GAP:
        return
    use = np.histogram(tracks.y, lanes.count, (lanes.right, lanes.left))[0]
    empty = use < 0.05 * use.mean()
    if lanes.count > _MOST_LANES or (empty[1:] & empty[:-1])[1:-1].any():
        raise InputError(
            f"{report.name}: is a network of roads, not one carriageway: its vehicles spread over "
            f"{lanes.count} lanes, from y = {lanes.right:.0f} to {lanes.left:.0f} m. Export one "
            "road of it, or give that road's edges with --y-range; or take them all as one with "
            "--skip-checks network"
        )


def _marked_through_lanes(
    tracks: Tracks, lanes: Lanes, markings: Floats, options: RecordingOptions, report: Report
) -> Lanes:
    """`lanes` without an outer one that is in use along under half of the road."""
    reach = lane_reach(tracks, lanes, options.x_range)
    ends = [0, lanes.count]
    for side, n in enumerate((0, lanes.count - 1) if lanes.count > 2 else ()):
        if 0 < reach[n] < _MOST_OF_THE_ROAD:
            ramp = reach[n] <= 0.5 or (options.lanes or lanes.count) < ends[1] - ends[0]
            ends[side] += (1, -1)[side] * int(ramp)
            fate = f"was left out; --lanes {lanes.count} keeps it"
            if not ramp:
                fate = f"counts as a lane; --lanes {lanes.count - 1} leaves it out"
            report.warn(
                f"The {('right', 'left')[side]} marked lane is in use along {reach[n]:.0%} of the "
                f"road, like an entry or exit lane. It {fate}."
            )
    right, left = markings[ends]
    return Lanes(float(right), float(left - right) / (ends[1] - ends[0]), ends[1] - ends[0])


def _doubt_the_frame(framed: Framed, report: Report) -> None:
    """Lanes that do not show, or that all vehicles leave, hint that x is not along the road."""
    if not framed.own_y:
        report.warn(
            "No lanes show along the fitted centreline, so y may be off; the fit needs tracks "
            "that overlap all along the road."
        )
        return
    first, last = framed.tracks.ends(framed.tracks.y)
    drift = abs(np.median(last - first))
    if drift > _NOTABLE_DRIFT:
        report.warn(
            f"Vehicles move about {drift:.0f} m to one side, which was taken as lateral speed. If "
            "the road is at a slant to x, give --frame world."
        )
