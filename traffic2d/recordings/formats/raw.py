"""What a format hands on: the file's rows by role, not yet checked, cleaned or put on a road."""

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from traffic2d.arrays import Floats
from traffic2d.recordings.column_units import Unit, size_of_unit
from traffic2d.tables.headings import FRAMES

Frame = Literal["road", "world", "either"]
Position = Literal["centre", "front", "rear"]
Side = Literal["left", "right"]


@dataclass
class RawRecording:
    """`rows` has id, t, x, y and line, in the file's own `units`.

    It may have label, length and site; speed, lane and runs, which serve the checks; and a frame
    at 10 Hz that starts again in each period.
    """

    rows: pl.DataFrame
    units: dict[str, Unit]
    columns: dict[str, str]
    """For each role, what the file calls its column."""
    frame: Frame
    """Whether x already runs along the road, in one direction or both."""
    position: Position
    y_axis: Side
    """The side of a driver towards +x on which y grows."""
    clock: bool
    """Whether t = 0 means nothing, as in a time of day."""
    first_lane: Side | None = None
    """The side from which the format counts its lanes."""
    markings: dict[str, Floats] = field(default_factory=dict)
    """For the directions "+x" and "-x", the y of the lane markings, where the file states them."""
    fallback_classes: dict[str, str] = field(default_factory=dict)
    """A class for labels that are not known by name."""
    lateral: bool = True
    """Whether the positions show where a vehicle is across the road."""
    start: float | None = None
    """The time at which the recording starts, if `rows` leave its start out."""

    def size(self, role: str) -> float:
        """The size in SI of the unit of `role`. Frames at an unknown rate count as seconds."""
        unit = self.units[role].name
        return 1.0 if unit == FRAMES else size_of_unit(role, unit)
