"""The single tables of a scenario: road, grid, time, model, classes, scheme and boundary."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from traffic2d.model.road import Road
from traffic2d.model.traffic import JAM_SPACING, Model, VehicleClass
from traffic2d.settings import (
    Count,
    Density,
    Length,
    Number,
    PositiveLength,
    PositiveSpeed,
    PositiveTime,
    Rate,
    Settings,
    Speed,
    SpeedLaw,
)
from traffic2d.solver.setup import Edge, Scheme
from traffic2d.units import KMH, to_si

LaneCount = Annotated[Count, Field(le=1000)]


def _is_name(name: str) -> str:
    if not name.strip() or "\0" in name:
        raise ValueError("a name must be visible text")
    return name


def _one_speed_or_several(value: object) -> object:
    if isinstance(value, list | tuple) and value:
        return tuple(to_si(part, "speed") for part in value)
    return to_si(value, "speed")


Name = Annotated[str, AfterValidator(_is_name)]


class RoadTable(Settings):
    length: PositiveLength
    width: PositiveLength
    lanes: LaneCount = 1
    origin: tuple[Length, Length] = (0.0, 0.0)

    def build(self) -> Road:
        return Road(self.length, self.width, self.lanes, self.origin)


class GridTable(Settings):
    dx: PositiveLength
    dy: PositiveLength | None = None


class TimeTable(Settings):
    end: PositiveTime
    save_every: PositiveTime | None = None


class ClassTable(Settings):
    vx: Annotated[float | tuple[float, ...], BeforeValidator(_one_speed_or_several)]
    vy: Speed = 0.0
    pce: Annotated[Number, Field(gt=0)] = 1.0
    keeps_lane: bool = False


class ModelTable(Settings):
    kind: Literal["2d", "multilane"] = "2d"
    speed_law: SpeedLaw = "greenshields"
    wave_speed: PositiveSpeed = 18 * KMH
    jam_density: Density | None = None
    jam_density_lanes: LaneCount | None = None
    lane_changing: Annotated[Length, Field(ge=0)] = 0.0
    exchange_rate: Rate | None = None

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if self.exchange_rate is not None and self.kind != "multilane":
            raise ValueError('exchange_rate needs kind = "multilane"; use lane_changing instead')
        if self.jam_density_lanes and not self.jam_density:
            raise ValueError("jam_density_lanes says what jam_density is for; give that too")
        return self

    def jam_density_of(self, road: Road) -> float:
        """Vehicles per metre of the whole cross-section."""
        if self.jam_density is None:
            return road.lanes / JAM_SPACING
        return self.jam_density * (road.lanes / (self.jam_density_lanes or road.lanes))

    def build(self, classes: dict[str, ClassTable], road: Road) -> Model:
        vehicles = []
        for name, table in classes.items():
            vy = 0.0 if self.kind == "multilane" else table.vy
            by_lane = table.vx if isinstance(table.vx, tuple) else ()
            vx = max(table.vx, key=abs) if isinstance(table.vx, tuple) else table.vx
            vehicles.append(VehicleClass(name, vx, vy, table.pce, by_lane, table.keeps_lane))
        rate = self.exchange_rate
        return Model(
            tuple(vehicles),
            self.jam_density_of(road) / road.width,
            self.speed_law,
            self.wave_speed if self.speed_law == "triangular" else 0.0,
            self.lane_changing if rate is None else rate * road.lane_width**2,
        )


class SchemeTable(Settings):
    name: Scheme = "muscl"


class BoundaryTable(Settings):
    x: Edge = "open"
    y: Edge = "wall"


class MeasuresTable(Settings):
    period: PositiveTime | None = None


Classes = Annotated[dict[Name, ClassTable], Field(min_length=1)]
