"""Which column of a plain detector table has which role, and in which unit."""

import re
from typing import NamedTuple

from traffic2d.detectors.options import DetectorOptions
from traffic2d.errors import InputError, suggest
from traffic2d.recordings.column_units import split_suffix
from traffic2d.recordings.files.table import Table, column_key
from traffic2d.recordings.report import quoted
from traffic2d.recordings.tracks.classes import usual_class

_MILES = "postmile milepost mile_marker abs_pm"
_NAMES = {
    "station": "station station_id station_name detector detector_id sensor sensor_id site site_id "
    "loop loop_id",
    "x": f"x position pos km kilometre kilometer chainage {_MILES}",
    "date": "date",
    "time": "time start t timestamp datetime start_time time_start interval_start begin",
    "end": "end end_time time_end interval_end",
    "lane": "lane lane_id lane_no lane_nr lane_number lane_index",
    "lanes": "lanes n_lanes num_lanes number_of_lanes lane_count",
    "class": "class vehicle_class vehicle_type veh_class veh_type",
    "site": "direction dir carriageway",
    "count": "count volume counts vehicles vehicle_count veh_count total_volume total_count",
    "flow": "flow flow_rate total_flow q",
    "speed": "speed avg_speed average_speed mean_speed speed_avg speed_mean harmonic_mean_speed v",
}
_UNIT_IN_NAME = dict.fromkeys(("km", "kilometre", "kilometer"), "km")
_UNIT_IN_NAME |= dict.fromkeys(map(column_key, _MILES.split()), "mi")
_LIKE = {"x": "x", "time": "t", "end": "t", "speed": "speed"}
"""The role in a recording that has the same units."""
_HOURLY = re.compile(r"(.+?)[_ ]+(?:veh[_/ ]?hr?|vph|(?:veh[_ ])?per[_ ]h(?:ou)?r?)", re.IGNORECASE)


class Column(NamedTuple):
    at: int
    unit: str | None


def _heading(table: Table, at: int, role: str) -> tuple[str, str | None]:
    """The key of a column's name without its unit, and that unit."""
    name, unit = table.names[at].strip(), table.unit(at)
    if unit is None and role in _LIKE and table.keys[at] not in _UNIT_IN_NAME:
        name, unit = split_suffix(_LIKE[role], name)
    elif unit is None and role in ("count", "flow") and (hourly := _HOURLY.fullmatch(name)):
        name, unit = hourly[1], "veh/h"
    key = column_key(name)
    return key, unit or (_UNIT_IN_NAME.get(key) if role == "x" else None)


def column_for(table: Table, role: str, options: DetectorOptions) -> Column | None:
    asked = (options.columns or {}).get(role)
    headings = [_heading(table, at, role) for at in range(len(table.names))]
    if asked and asked.isdecimal() and not table.has(asked):
        number = int(asked) - 1
        return Column(number, headings[number][1]) if 0 <= number < len(headings) else None
    keys = [key for key, _ in headings]
    for name in [asked] if asked else _NAMES[role].split():
        at = table.position(name)
        if at is None and column_key(name) in keys:
            at = keys.index(column_key(name))
        if at is not None:
            return Column(at, headings[at][1])
    return None


def parts_of(table: Table, options: DetectorOptions) -> dict[int | str, dict[str, str]]:
    """Where each lane or class has columns of its own, as in "count_lane2" or "Trucks".

    For each lane's number or class's word, its `--columns`.
    """
    if any(column_for(table, role, options) for role in ("count", "flow")):
        return {}
    parts: dict[int | str, dict[str, str]] = {}
    for at in range(len(table.names)):
        for role in ("count", "flow", "speed"):
            key = _heading(table, at, role)[0]
            names = "|".join(map(column_key, _NAMES[role].split()))
            found = re.fullmatch(f"(?:{names})(.+)", key), re.fullmatch(f"(.+?)(?:{names})", key)
            share = "%" in table.names[at]
            rests = [match[1] for match in found if match] + [key] * (role == "count" and not share)
            for rest in rests:
                if lane := re.fullmatch(r"(?:lane|l)?(\d)", rest):
                    parts.setdefault(int(lane[1]), {})[role] = str(at + 1)
                elif word := next(filter(usual_class, (rest.removesuffix("s"), rest)), None):
                    parts.setdefault(word, {})[role] = str(at + 1)
    counted = {part: roles for part, roles in parts.items() if roles.keys() != {"speed"}}
    return counted if len(counted) > 1 and len(set(map(type, counted))) == 1 else {}


def columns_of(table: Table, options: DetectorOptions) -> dict[str, Column]:
    """The column of each role that `table` has, with the unit that it or the user states."""
    asked = options.columns or {}
    found = {role: column for role in _NAMES if (column := column_for(table, role, options))}
    for role, name in asked.items():
        if role not in found:
            raise InputError(
                f"{table.source.name}: has no column {quoted(name)} for {role}; "
                f"{suggest(name, table.names[:50])}"
            )
    taken = {found[role].at for role in asked}
    if len(taken) < len(asked):
        raise InputError(f"{table.source.name}: each role needs its own column; mend --columns")
    found = {
        role: Column(at, (options.units or {}).get(role, unit))
        for role, (at, unit) in found.items()
        if role in asked or at not in taken
    }
    # The unit tells a rate from a count, whatever the column is called.
    if "count" in found and "flow" in asked and "count" not in asked:
        del found["count"]
    if "count" in found and re.search(r"/|ph|\bper\b", (found["count"].unit or "").lower()):
        at, unit = found.pop("count")
        found["flow"] = Column(at, (options.units or {}).get("flow", unit))
    elif "count" in found:
        found.pop("flow", None)
    elif "flow" in found and re.fullmatch("veh(icle)?s?", (found["flow"].unit or "").lower()):
        found["count"] = found.pop("flow")
    return found
