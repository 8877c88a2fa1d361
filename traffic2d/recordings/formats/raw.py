"""What a reader hands on: the file's rows in SI, not yet cleaned or put on a road."""

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from traffic2d.arrays import Floats

_EQUATOR_RADIUS = 6378137.0
_ECCENTRICITY_SQUARED = 6.69438e-3  # WGS 84


@dataclass
class RawRecording:
    """`rows` has id, t, x, y and line, and may have label, length, site and period.

    x and y are right-handed: facing +x, y grows to the left.
    """

    rows: pl.DataFrame
    frame: Literal["road", "world", "either"]
    """Whether x already runs along the road, in one direction or both."""
    position: Literal["centre", "front", "rear"] = "centre"
    clock: bool = False
    """Whether t = 0 means nothing, as in a time of day."""
    markings: dict[str, Floats] = field(default_factory=dict)
    """For the directions "+x" and "-x", the y of the lane markings, where the file states them."""
    fallback_classes: dict[str, str] = field(default_factory=dict)
    """A class for labels that are not known by name."""


def degrees_to_metres(rows: pl.DataFrame) -> pl.DataFrame:
    """Longitude x and latitude y to metres east and north, for a site of some kilometres."""
    east, north = ((pl.col(axis) - pl.col(axis).median()).radians() for axis in "xy")
    flattening = 1 - _ECCENTRICITY_SQUARED * pl.col("y").median().radians().sin() ** 2
    across = _EQUATOR_RADIUS / flattening.sqrt()
    return rows.with_columns(
        x=east * across * pl.col("y").radians().cos(),
        y=north * across * (1 - _ECCENTRICITY_SQUARED) / flattening,
    )
