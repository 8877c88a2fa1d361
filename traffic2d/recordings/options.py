"""What a user can say about a recording. Everything has a default that is found from the data."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from traffic2d.errors import suggest
from traffic2d.recordings.column_units import DEGREES, MEASURES, size_of_unit
from traffic2d.settings import Count, LengthRange, PositiveLength, PositiveTime, Settings, TimeRange
from traffic2d.text import text_encoding

Format = Literal[
    "table", "ngsim", "highsim", "highd", "exid", "interaction", "tgsim", "dlr", "sumo", "vissim"
]
Check = Literal["speeds", "lanes", "lengths", "overlap", "runs", "network", "all"]

ROLES = ("id", "t", "x", "y", "class", "length", "speed", "lane", "site")
"""What a column of a table can be."""


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return [_lower(part) for part in value.split(",")] if isinstance(value, str) else value


def as_pairs(value: Any) -> Any:
    """A table from "a=b,c=d", as it is typed on the command line."""
    if not isinstance(value, str):
        return value
    pairs = [[side.strip() for side in part.split("=", 1)] for part in value.split(",")]
    if not all(len(pair) == 2 and all(pair) for pair in pairs):
        raise ValueError(f"'{value}' is not a list of pairs; write NAME=VALUE,NAME=VALUE")
    table = dict(pairs)
    if len(table) < len(pairs):
        raise ValueError(f"'{value}' gives a name twice; keep one of the two")
    return table


def _known_roles(columns: Mapping[str, str]) -> Mapping[str, str]:
    for role in columns:
        if role not in ROLES:
            raise ValueError(f"unknown key '{role}'; the left side is one of: {', '.join(ROLES)}")
    return columns


def _known_units(units: Mapping[str, str]) -> Mapping[str, str]:
    for role, unit in units.items():
        if role not in MEASURES:
            raise ValueError(f"'{role}' has no unit; {suggest(role, MEASURES)}")
        if not (unit == DEGREES and role in ("x", "y")):
            size_of_unit(role, unit)
    return units


def _one_road_wide(edges: tuple[float, float]) -> tuple[float, float]:
    if not 1 <= edges[1] - edges[0] <= 300:
        raise ValueError("the edges must be 1 to 300 m apart; give them in metres across the road")
    return edges


_Text = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
_Names = Annotated[dict[str, _Text], BeforeValidator(as_pairs)]


class RecordingOptions(Settings):
    """Which part of a recording to take, and what the file does not say, or says wrongly."""

    x_range: LengthRange | None = None
    t_range: TimeRange | None = None
    lanes: Annotated[Count, Field(le=100)] | None = None
    y_range: Annotated[LengthRange, AfterValidator(_one_road_wide)] | None = None
    """The right and left edges, in the y that the report gives them in."""
    site: _Text | None = None
    period: Count | None = None
    direction: Annotated[_Text, AfterValidator(_lower)] | None = None
    format: Annotated[Format, BeforeValidator(_lower)] | None = None
    columns: Annotated[_Names, AfterValidator(_known_roles)] | None = None
    units: Annotated[_Names, AfterValidator(_known_units)] | None = None
    class_map: _Names | None = None
    """The class for each of the file's labels; "*" stands for the rest, and "drop" leaves out."""
    lengths: Annotated[dict[str, PositiveLength], BeforeValidator(as_pairs)] | None = None
    """Vehicle lengths by label, where the file gives the position of a bumper and no length."""
    position: Literal["centre", "front", "rear"] | None = None
    y_axis: Literal["left", "right"] | None = None
    """The side of a driver towards +x on which the table's y grows."""
    frame: Literal["road", "world"] | None = None
    """Whether x is already along the road, or x and y are map coordinates."""
    decimal: Literal["point", "comma"] | None = None
    max_gap: PositiveTime | None = None
    encoding: Annotated[_Text, AfterValidator(text_encoding)] | None = None
    skip_checks: Annotated[list[Check], BeforeValidator(_as_list)] | None = None

    def checks(self, check: Check) -> bool:
        """Whether the recording is to be held to `check`."""
        return not {check, "all"} & set(self.skip_checks or ())
