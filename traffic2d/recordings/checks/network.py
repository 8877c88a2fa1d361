"""A street network is not one carriageway, and has no x along the road."""

import numpy as np

from traffic2d.arrays import Ints
from traffic2d.errors import InputError
from traffic2d.recordings.geometry.carriageways import Steps
from traffic2d.recordings.geometry.line import Line
from traffic2d.recordings.tracks.tracks import Tracks
from traffic2d.tables.report import Report

_MAIN_ROAD = 0.6
"""The share of all driving that a motorway's two carriageways carry at the least."""
_STREET_SPEED = 20.0


def check_one_road(tracks: Tracks, group: Ints, lines: list[Line], report: Report) -> None:
    steps = Steps.of(tracks)
    lengths = np.hypot(*steps.move.T)
    on = [(group[steps.track] == n) & steps.follow(line) for n, line in enumerate(lines)]
    shares = np.sort([lengths[followed].sum() for followed in on])[::-1] / lengths.sum()
    duration = tracks.span(tracks.t)
    speeds = np.bincount(steps.track, lengths, len(tracks))[duration > 0] / duration[duration > 0]
    # Two motorways that cross have four carriageways, and one road in pieces has one heading.
    crossing = shares[:4].sum() > 0.85 and np.quantile(speeds, 0.85) > _STREET_SPEED
    axes = np.exp(2j * np.arctan2(*steps.move.T))
    parallel = abs(np.average(axes, weights=lengths)) > 0.7
    if shares[:2].sum() < _MAIN_ROAD and not (crossing or parallel):
        raise InputError(
            f"{report.name}: is a street network, not one carriageway: its busiest route has only "
            f"{shares[0]:.0%} of the driving. Export one road of it; or take that route all the "
            "same with --skip-checks network"
        )
