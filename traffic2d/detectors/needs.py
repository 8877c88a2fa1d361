"""What a command needs of detector data, and what can be done with data that lacks it."""

import numpy as np

from traffic2d.detectors.data import DetectorData
from traffic2d.errors import InputError
from traffic2d.recordings.report import listing, plural

_AS_DEMAND = "It can still be the demand of a scenario: name it as counts in [[inflow]]."


def require(data: DetectorData, command: str, stations: int, *, counts: bool = True) -> None:
    """Refuse data that lacks positions, speeds, counts or that many stations."""
    has_counts, has_speeds = (data.count > 0).any(), np.isfinite(data.speed).any()
    places = len(np.unique(data.positions)) if np.isfinite(data.positions).all() else 0
    missing = []
    if len(data.stations) < stations or 0 < places < stations:
        usable = plural(len(data.stations), "usable station")
        if 0 < places < len(data.stations):
            usable += f" at {plural(places, 'place')}"
        missing.append(f"{stations} stations or more, and it has {usable} ({listing(data.names)})")
    if not places and len(data.stations) > 1:
        example = ",".join(f"{name}={n}km" for n, name in enumerate(data.names[:2]))
        missing.append(f"positions: add a column x, or give them as in --positions {example}")
    if not has_speeds:
        missing.append("speeds, and it has none (--columns speed=NAME)")
    if counts and not has_counts:
        missing.append("counts, and it has none (--columns count=NAME)")
    if not missing:
        return
    still = [_AS_DEMAND] if has_counts else []
    if has_speeds and places > 1 and command != "kde":
        still.append("kde can still draw what it measured.")
    if not (has_counts and has_speeds) or len(data.stations) < stations:
        still.append("If the download has more files, give their folder.")
    raise InputError(
        f"{data.report.name}: {command} needs {'; and '.join(missing)}. {' '.join(still)}"
    )
