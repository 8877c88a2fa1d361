"""Several vehicles in one place: recordings laid over each other, or no place across the road."""

from dataclasses import replace

import numpy as np

from traffic2d.errors import InputError
from traffic2d.model.defaults import LANE_WIDTH
from traffic2d.recordings.geometry.frame import Framed
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.tracks.tracks import Tracks
from traffic2d.recordings.trajectories import positions_at
from traffic2d.tables.report import Report

_ALONG, _ACROSS = 2.5, 1.0
"""Two cars whose centres are this near, in metres, are half inside each other."""
_LOOKS = 40
_SHORTEST_ROAD = 20.0
_FEWEST_SIGHTINGS = 100
_NOTABLE, _TOO_MANY = 0.05, 0.3


def _overlapping_share(tracks: Tracks) -> float:
    first, last = tracks.ends(tracks.t)
    seen = inside = 0
    for t in np.quantile((first + last) / 2, np.linspace(0, 1, _LOOKS)):
        _, x, y = positions_at(tracks, t)
        order = np.argsort(x)
        x, y, hit = x[order], y[order], np.zeros(len(x), dtype=bool)
        for lag in range(1, min(len(x), 12)):
            near = (x[lag:] - x[:-lag] < _ALONG) & (np.abs(y[lag:] - y[:-lag]) < _ACROSS)
            hit[lag:] |= near
            hit[:-lag] |= near
        seen, inside = seen + len(x), inside + int(hit.sum())
    return inside / seen if seen >= _FEWEST_SIGHTINGS and len(tracks) >= 10 else 0.0


def without_overlap(
    framed: Framed, lateral: bool, options: RecordingOptions, report: Report
) -> Framed:
    """`framed`, with its vehicles spread over the lanes if the file does not place them."""
    tracks = framed.tracks
    share = _overlapping_share(tracks) if lateral and options.checks("overlap") else 0.0
    if not lateral or (share > 2 * _NOTABLE and np.ptp(tracks.y) < 0.05):
        return _spread(framed, options.lanes, report)
    problem = f"{share:.0%} of the vehicles are inside another one"
    remedy = "name the column that tells them apart with --columns site=NAME"
    if share > _TOO_MANY and np.ptp(tracks.x) < _SHORTEST_ROAD:
        raise InputError(
            f"{report.name}: {problem}, on {np.ptp(tracks.x):.2g} m of road; give the unit of x, "
            "as in --units x=km or --units x=mi"
        )
    if share > _TOO_MANY:
        raise InputError(
            f"{report.name}: {problem}. If it holds several runs, {remedy}; to read "
            "it as it is, give --skip-checks overlap"
        )
    if share > _NOTABLE:
        report.warn(f"On average {problem}. If the file holds several runs, {remedy}.")
    return framed


def _spread(framed: Framed, lanes: int | None, report: Report) -> Framed:
    if not lanes:
        raise InputError(
            f"{report.name}: has no lateral positions, as in a mesoscopic run, so it does not show "
            "how wide the road is; give the number of lanes, as in --lanes 3"
        )
    report.assume(
        "It has no lateral positions, so vehicles were dealt out to the lanes in turn. Lane "
        "shares and lateral speeds mean nothing.",
        doubtful=True,
    )
    tracks = framed.tracks
    turn = np.argsort(np.argsort(tracks.ends(tracks.t)[0], kind="stable"))
    y = np.repeat((turn % lanes + 0.5) * LANE_WIDTH, tracks.sizes)
    return Framed(replace(tracks, y=y), True, LANE_WIDTH * np.arange(lanes + 1.0))
