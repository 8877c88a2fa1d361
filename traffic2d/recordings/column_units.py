"""The units of a recording's columns, as headers and users write them."""

from dataclasses import dataclass
from typing import Literal

from traffic2d.tables.headings import unit_called
from traffic2d.units import multiple_size

MEASURES = {"t": "time", "x": "length", "y": "length", "length": "length", "speed": "speed"}
"""The roles that have a unit, and what it measures."""


@dataclass(frozen=True)
class Unit:
    name: str
    source: Literal["given", "stated", "assumed", "found"]
    """By the user; by the file; as its format has it; or from the data."""

    @property
    def firm(self) -> bool:
        return self.source in ("given", "stated")


def size_of_unit(role: str, unit: str) -> float:
    """The size in SI of a unit ("ft"), or of a multiple of one ("0.04 s" for frames at 25 Hz)."""
    return multiple_size(unit_called(unit, MEASURES[role]) or unit, MEASURES[role])
