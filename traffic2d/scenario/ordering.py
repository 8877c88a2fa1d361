"""Ramps, sites and detectors on cell edges, in the order that they have on the road.

At one edge the order is fixed: a site's gate and a detector, then an off-ramp, then an on-ramp in
the next cell. Where the nearest edges would break the true order, ramps and detectors move on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from traffic2d.model.controls import Controls
from traffic2d.model.road import Grid

_KINDS = ("site", "detector", "off_ramp", "on_ramp")
"""In their order at one place."""


@dataclass
class _Place:
    kind: Literal["site", "detector", "off_ramp", "on_ramp"]
    x: tuple[float, float]
    first: int
    last: int

    def room_before(self, other: "_Place") -> int | None:
        """The cells that must lie between the two; None if this one need not come first."""
        if self.x[1] > other.x[0] or (self.kind == other.kind and self.kind != "off_ramp"):
            return None
        if self.kind == "off_ramp" and other.kind != "on_ramp":
            return 1 if self.x[1] < other.x[0] else None
        return (
            0 if self.x != other.x or _KINDS.index(self.kind) < _KINDS.index(other.kind) else None
        )

    def move(self, least: int, most: int) -> None:
        width = self.kind == "on_ramp"
        self.first = max(self.first, least)
        self.last = min(max(self.last, self.first + width), most)
        self.first = min(self.first, self.last - width)


def in_order(controls: Controls, detectors: Sequence[float], grid: Grid) -> Controls | None:
    """`controls` with their ramps placed, leaving room for `detectors`; None if there is none."""
    places = _places(controls, detectors, grid)
    movable = sorted(
        (p for p in places if p.kind != "site"), key=lambda p: (p.x, _KINDS.index(p.kind))
    )
    for place in movable:
        place.move(_least(place, places), grid.nx)
    for place in reversed(movable):
        place.move(0, _most(place, places, grid))
    if any(place.first < _least(place, places) for place in movable):
        return None
    off, on = (iter([p for p in places if p.kind == kind]) for kind in ("off_ramp", "on_ramp"))
    return replace(
        controls,
        off_ramps=tuple(replace(ramp, placed=next(off).first) for ramp in controls.off_ramps),
        sources=tuple(
            replace(source, placed=((p := next(on)).first, p.last)) if source.x else source
            for source in controls.sources
        ),
    )


def detector_faces(controls: Controls, detectors: Sequence[float], grid: Grid) -> list[int]:
    """Among ramps that are placed. A detector has a cell before it."""
    places = _places(controls, detectors, grid)
    own = [place for place in places if place.kind == "detector"]
    return [max(min(max(p.first, _least(p, places)), _most(p, places, grid)), 1) for p in own]


def _places(controls: Controls, detectors: Sequence[float], grid: Grid) -> list[_Place]:
    places = [_Place("detector", (x, x), *[max(grid.face_at(x), 1)] * 2) for x in detectors]
    for closure in controls.closures:
        columns = grid.columns_in(closure.x)
        ends = zip(closure.x, (columns.start, columns.stop), strict=True)
        places += [_Place("site", (x, x), face, face) for x, face in ends]
    places += [_Place("off_ramp", (r.x, r.x), *[r.face(grid)] * 2) for r in controls.off_ramps]
    ramps = ((source.x, source.columns(grid)) for source in controls.sources if source.x)
    return places + [_Place("on_ramp", x, own.start, own.stop) for x, own in ramps]


def _least(place: _Place, places: list[_Place]) -> int:
    rooms = ((other.last, other.room_before(place)) for other in places)
    edge = int(place.kind != "on_ramp")
    return max([edge, *(last + room for last, room in rooms if room is not None)])


def _most(place: _Place, places: list[_Place], grid: Grid) -> int:
    rooms = ((other.first, place.room_before(other)) for other in places)
    edge = grid.nx - (place.kind == "off_ramp")
    return min([edge, *(first - room for first, room in rooms if room is not None)])
