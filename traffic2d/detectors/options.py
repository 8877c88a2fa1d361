"""What a user can say about detector data. Everything has a default that is found from the data."""

from collections.abc import Mapping
from datetime import date, time
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from traffic2d.detectors.clock import DateOrder
from traffic2d.errors import suggest
from traffic2d.recordings.options import as_pairs
from traffic2d.settings import Commas, Count, InputPath, PositiveTime, Settings
from traffic2d.text import text_encoding

ROLES = (
    *("station", "x", "site", "date", "time", "end"),
    *("lane", "lanes", "class", "count", "flow", "speed"),
)
"""What a column of a detector table can be."""
MEASURES = {
    "x": "length",
    "time": "time",
    "end": "time",
    "count": "flow",
    "flow": "flow",
    "speed": "speed",
}
"""The roles that have a unit, and what it measures."""

_DIRECTIONS = {"+x": "rising", "increasing": "rising", "-x": "falling", "decreasing": "falling"}


def _as_text(value: Any) -> Any:
    plain = isinstance(value, int | float | date | time) and not isinstance(value, bool)
    return str(value) if plain else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, int | date) else value


def _direction(value: Any) -> Any:
    return _DIRECTIONS.get(value.lower(), value.lower()) if isinstance(value, str) else value


def _keys_among(known: Any) -> AfterValidator:
    def check(table: Mapping[str, str]) -> Mapping[str, str]:
        for key in table:
            if key not in known:
                raise ValueError(f"unknown key '{key}' for detector data; {suggest(key, known)}")
        return table

    return AfterValidator(check)


_Text = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
_Range = Annotated[tuple[_Text, _Text], Commas]
_Pairs = Annotated[dict[str, _Text], BeforeValidator(as_pairs)]
Texts = Annotated[tuple[_Text, ...], Commas, BeforeValidator(_as_list)]


class DetectorOptions(Settings):
    """Which part of the data to take, and how to read a table that is in no known format."""

    x_range: _Range | None = None
    """Two of the data's own positions, or two stations' names, in either order."""
    t_range: _Range | None = None
    """Times of day, which hold for every day; or dates with times; or times from the start."""
    days: Texts | None = None
    """Dates, weekdays ("tue"), or ranges of either ("mon..fri")."""
    direction: Annotated[Literal["rising", "falling"], BeforeValidator(_direction)] | None = None
    """What the positions do along the traffic."""
    site: _Text | None = None
    """The carriageway to take, where the data has several."""
    exclude: Texts | None = None
    """Stations to leave out."""
    keep: Texts | None = None
    """Stations to use even if they are judged faulty."""
    lanes: Annotated[Count, Field(le=100)] | None = None
    """The number of lanes, where the data does not give it."""
    first_lane: Literal["slow", "fast"] | None = None
    """The lane from which the data counts its lanes."""
    positions: _Pairs | None = None
    """Positions by station, where the data has none or wrong ones."""
    interval: PositiveTime | None = None
    """The length of an interval, where the times do not show it."""
    stamp: Literal["start", "end"] | None = None
    """The end of its interval that a table's time stands for."""
    date_order: DateOrder | None = None
    columns: Annotated[_Pairs, _keys_among(ROLES)] | None = None
    units: Annotated[_Pairs, _keys_among(MEASURES)] | None = None
    class_map: _Pairs | None = None
    """The class for each of the file's labels; "*" stands for the rest, and "drop" leaves out."""
    decimal: Literal["point", "comma"] | None = None
    encoding: Annotated[_Text, AfterValidator(text_encoding)] | None = None


class DetectorSettings(DetectorOptions):
    """What the settings of every study of detector data start from."""

    dataset: InputPath

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        """From the settings for a recording, whose dataset turns out to be detector data."""
        table = settings.to_table()
        given = {key: table[key] for key in settings.model_fields_set & table.keys()}
        return cls.parse(given, f"{given['dataset']} is detector data")
