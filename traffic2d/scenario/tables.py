"""The small tables of a scenario, from `[road]` to `[diversion]`."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from traffic2d.clock import Clock
from traffic2d.model.defaults import LANE_WIDTH
from traffic2d.model.road import Road
from traffic2d.settings import (
    Count,
    IfGiven,
    Length,
    Number,
    PositiveLength,
    PositiveSpeed,
    PositiveTime,
    Settings,
    Share,
    Time,
)
from traffic2d.solver.setup import Edge, Scheme

MOST_LANES = 1000

LaneCount = Annotated[Count, Field(le=MOST_LANES)]


def _is_name(name: str) -> str:
    if not name.strip() or "\0" in name:
        raise ValueError("a name must be visible text")
    return name


def _start(value: object) -> str:
    clock = Clock.parse(value)
    if clock.day or clock.time_of_day % 1:
        raise ValueError('give whole seconds and no day number, as in "19:00"')
    return str(clock)


Name = Annotated[str, AfterValidator(_is_name)]


class RoadTable(Settings):
    length: PositiveLength
    width: PositiveLength = LANE_WIDTH
    lanes: LaneCount = 1
    origin: tuple[Length, Length] = (0.0, 0.0)
    drive_on: IfGiven[Literal["right", "left"]] = "right"
    speed_limit: PositiveSpeed | None = None

    @model_validator(mode="before")
    @classmethod
    def _usual_width(cls, table: object) -> object:
        if isinstance(table, Mapping) and str(table.get("lanes")).removesuffix(".0").isdecimal():
            return {"width": LANE_WIDTH * min(float(table["lanes"]), MOST_LANES), **table}
        return table

    def build(self) -> Road:
        return Road(self.length, self.width, self.lanes, self.origin)


class GridTable(Settings):
    dx: PositiveLength
    dy: PositiveLength | None = None


class TimeTable(Settings):
    start: Annotated[str, BeforeValidator(_start)] | None = None
    end: PositiveTime
    save_every: PositiveTime | None = None


class SchemeTable(Settings):
    name: Scheme = "muscl"


class BoundaryTable(Settings):
    x: Edge = "open"
    y: Edge = "wall"


class MeasuresTable(Settings):
    period: PositiveTime | None = None
    units: IfGiven[Literal["metric", "us"]] = "metric"
    capacity_spread: Annotated[Share, Field(le=0.5)] | None = None
    currency: IfGiven[Annotated[str, Field(max_length=16)]] = ""


class DemandTable(Settings):
    factor: Annotated[Number, Field(ge=0, le=100)] = 1.0


class DiversionTable(Settings):
    """docs/evidence.md has the fit of the defaults."""

    detour: Annotated[Time, Field(ge=0)] = 300.0
    rate: Share = 0.035
    most: Share = 0.3
