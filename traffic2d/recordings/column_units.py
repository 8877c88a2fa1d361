"""The units of a recording's columns, as headers and users write them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from traffic2d.units import to_si, unit_size

MEASURES = {"t": "time", "x": "length", "y": "length", "length": "length", "speed": "speed"}
"""The roles that have a unit, and what it measures."""
DEGREES = "deg"
"""The unit of an x and a y that are longitude and latitude."""
FRAMES = "frames"
"""The unit of a time that counts frames at a rate that is not known."""

_SPELLINGS = {
    "length": {
        "m": "meter meters metre metres",
        "km": "kilometer kilometers kilometre kilometres",
        "ft": "foot feet",
        "mi": "mile miles",
        "0.9144 m": "yd yard yards",
        DEGREES: "deg degree degrees °",
        "px": "px pixel pixels",
    },
    "time": {
        "s": "secs second seconds",
        "ms": "msec millis millisecond milliseconds",
        "1e-6 s": "us µs μs usec micros microseconds",
        "1e-9 s": "ns nsec nanos nanoseconds",
        "min": "mins minute minutes",
        "h": "hrs hour hours",
        FRAMES: "frame frames",
    },
    "speed": {"m/s": "ms mps m/sec", "km/h": "kmph km/hr", "ft/s": "fps fts ftps feet/s ft/sec"},
}
_SUFFIX = re.compile(
    r"(.+?)(?:[_ ./-]+(?:in[_ ])?|(?<=[a-z])(?=[A-Z]))((?i:k?m|ft)[_/](?i:per_)?[hs]|[^\W\d_]+)"
)


@dataclass(frozen=True)
class Unit:
    name: str
    source: Literal["given", "stated", "assumed", "found"]
    """By the user; by the file; as its format has it; or from the data."""

    @property
    def firm(self) -> bool:
        return self.source in ("given", "stated")


def unit_called(role: str, text: str) -> str | None:
    """The usual name of the unit that `text` spells, if it can be a unit of `role`."""
    word = re.sub(r"_(per_)?", "/", text.strip().lower())
    for name, spellings in _SPELLINGS[MEASURES[role]].items():
        if word in spellings.split():
            return name
    with suppress(ValueError):
        unit_size(word, MEASURES[role])
        return word
    return None


def split_suffix(role: str, column: str) -> tuple[str, str | None]:
    """The name and the unit in a column's name such as x_ft, timestampMs or speed_km_h."""
    parts = _SUFFIX.fullmatch(column.strip())
    unit = unit_called(role, parts[2]) if parts and role in MEASURES else None
    return (parts[1], unit) if parts and unit else (column, None)


def size_of_unit(role: str, unit: str) -> float:
    """The size in SI of a unit ("ft"), or of a multiple of one ("0.04 s" for frames at 25 Hz)."""
    kind, unit = MEASURES[role], unit_called(role, unit) or unit
    size = to_si(unit, kind) if re.match(r"\s*[-+.0-9]", unit) else unit_size(unit, kind)
    if size <= 0:
        raise ValueError(f"the unit of {role} must be positive, not {unit}")
    return size
