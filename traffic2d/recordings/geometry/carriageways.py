"""Tracks in map coordinates, grouped by the road and the direction that they follow."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from traffic2d.arrays import Bools, Floats, Ints
from traffic2d.recordings.geometry.line import Line, arc_length
from traffic2d.recordings.tracks.tracks import MOVING, Tracks

WIDEST_ROAD = 30.0
_STEP = 10.0
_LONG_STEP = 70.0
_NEIGHBOURHOOD = 100.0
_MOST_STEPS = 300_000
_MOST_CARRIAGEWAYS = 8
_ALIGNED = 0.8
"""The cosine of the largest angle between two vehicles that follow the same road."""


@dataclass(frozen=True)
class Steps:
    """Moves of about 10 m, so that slow vehicles weigh no more than fast ones. In track order."""

    start: Floats
    end: Floats
    track: Ints

    @classmethod
    def of(cls, tracks: Tracks) -> "Steps":
        # Cells of the map, not distance driven, which the jitter of a standing vehicle adds to.
        fresh = np.append(
            True, (np.diff(tracks.x // _STEP) != 0) | (np.diff(tracks.y // _STEP) != 0)
        )
        fresh[tracks.starts[:-1]] = fresh[tracks.starts[1:] - 1] = True
        samples = np.flatnonzero(fresh)
        stride = 1 + len(samples) // _MOST_STEPS
        samples = samples[tracks.owners(samples) % stride == 0] if len(tracks) > 1000 else samples
        track = tracks.owners(samples)
        points = np.column_stack([tracks.x[samples], tracks.y[samples]])
        steps = cls(points[:-1], points[1:], track[1:])
        return steps.only((track[1:] == track[:-1]) & (np.hypot(*steps.move.T) > MOVING))

    @property
    def move(self) -> Floats:
        return self.end - self.start

    @property
    def sparse(self) -> bool:
        """Whether steps are so long that they cut the bends."""
        return len(self.track) > 0 and bool(np.median(np.hypot(*self.move.T)) > _LONG_STEP)

    @property
    def heading(self) -> Floats:
        return self.move / np.hypot(*self.move.T)[:, None]

    @property
    def worth(self) -> Floats:
        """Length times the traffic around, by which the main road beats a longer ramp."""
        column, row = ((self.start + self.end) / 2 // _NEIGHBOURHOOD).T
        cell = np.unique(column * 2**23 + row, return_inverse=True)[1]
        lengths = np.hypot(*self.move.T)
        return lengths * np.bincount(cell, lengths)[cell]

    def only(self, wanted: Bools) -> "Steps":
        return Steps(self.start[wanted], self.end[wanted], self.track[wanted])

    def follow(self, line: Line) -> Bools:
        """Which steps are near `line`, and go its way."""
        _, left, tangents = line.project(self.start)
        return (np.abs(left) < WIDEST_ROAD) & ((self.heading * tangents).sum(axis=1) > _ALIGNED)


def find_carriageways(tracks: Tracks) -> tuple[Ints, list[Line]]:
    """For each track the index of its carriageway, or −1; and a rough line along each."""
    steps = Steps.of(tracks)
    lines: list[Line] = []
    while len(steps.track) and len(lines) < _MOST_CARRIAGEWAYS:
        line = Line(_main_path(steps))
        follows = np.bincount(steps.track, steps.follow(line), len(tracks))
        members = (follows > 0) & (follows >= 0.3 * np.bincount(steps.track, minlength=len(tracks)))
        if not members.any():
            break
        lines.append(line)
        steps = steps.only(~members[steps.track])
    return _nearest_carriageway(tracks, lines), lines


def _nearest_carriageway(tracks: Tracks, lines: list[Line]) -> Ints:
    """The first line that a track follows; for a standing one, that of the nearest moving one."""
    heads, tails = tracks.starts[:-1], tracks.starts[1:] - 1
    # Samples at even shares of each track, so that long and short tracks cost the same.
    marks = (heads[:, None] + (tails - heads)[:, None] * np.linspace(0, 1, 17)).astype(np.int64)
    points = np.stack([tracks.x[marks], tracks.y[marks]], axis=-1)
    moving = np.hypot(tracks.span(tracks.x), tracks.span(tracks.y)) > MOVING
    group = np.full(len(tracks), -1)
    for n, line in enumerate(lines):
        along, left = (v.reshape(marks.shape) for v in line.project(points.reshape(-1, 2))[:2])
        near = np.abs(left) < WIDEST_ROAD
        gain = np.diff(along) * (near[:, 1:] & near[:, :-1])
        ahead = (gain > 0).sum(axis=1) > (gain < 0).sum(axis=1)
        share = np.abs(gain).sum(axis=1) >= 0.3 * np.hypot(*np.diff(points, axis=1).T).sum(axis=0)
        group[(group < 0) & moving & ahead & share] = n
    placed = group >= 0
    if placed.any() and not moving.all():
        nearest = KDTree(points[placed].reshape(-1, 2)).query(points[~moving, 0])[1]
        group[~moving] = group[placed][nearest // marks.shape[1]]
    return group


def _main_path(steps: Steps) -> Floats:
    """The track that sees most traffic, carried on at both ends by others, since tracks break."""
    seed = steps.track == np.bincount(steps.track, steps.worth).argmax()
    path = np.vstack([steps.start[seed][:1], steps.end[seed]])
    backwards = Steps(steps.end[::-1], steps.start[::-1], -steps.track[::-1])
    return _carried_on(_carried_on(path, steps)[::-1], backwards)[::-1]


def _carried_on(path: Floats, steps: Steps) -> Floats:
    headings, lengths = steps.heading, np.hypot(*steps.move.T)
    worth = np.cumsum(steps.worth)
    tails = np.searchsorted(steps.track, steps.track, side="right")
    tree, used = KDTree(steps.end), np.zeros(len(lengths), dtype=bool)
    reach = WIDEST_ROAD + float(np.median(lengths))
    while (lap := _first_lap(path)) == len(path):
        heading = path[-1] - path[max(-len(path), -3)]
        heading /= max(np.hypot(*heading), 1e-12)
        near = np.array(tree.query_ball_point(path[-1], reach, return_sorted=True), dtype=np.int64)
        offset = steps.end[near] - path[-1]
        fits = (headings[near] @ heading > _ALIGNED) & (offset @ heading > _STEP) & ~used[near]
        near = near[fits & (np.abs(offset @ [-heading[1], heading[0]]) < WIDEST_ROAD / 2)]
        if not len(near):
            break
        best = near[np.argmax(worth[tails[near] - 1] - worth[near])]
        used[steps.track == steps.track[best]] = True
        path = np.vstack([path, steps.end[best : tails[best]]])
    return path[:lap]


def _first_lap(path: Floats) -> int:
    """How many points of `path` come before it returns to itself, as on a ring road."""
    along = arc_length(path)
    reach = max(_STEP, float(np.median(np.diff(along))))
    early, late = KDTree(path).query_pairs(reach, output_type="ndarray").T
    return int(late[along[late] - along[early] > 10 * reach].min(initial=len(path)))
