"""Which column of a plain table of counts or detector data has which role."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from traffic2d.detectors.labels import REST
from traffic2d.detectors.options import MEASURES, DetectorOptions
from traffic2d.errors import InputError, suggest
from traffic2d.tables.classes import DROP, class_named, counted_class, fhwa_labels, is_unclassified
from traffic2d.tables.headings import Heading, find_heading, heading
from traffic2d.tables.report import quoted
from traffic2d.tables.table import Table, column_key

_MILES = "postmile milepost mile_marker abs_pm"
_NAMES = {
    "station": "station station_id station_name detector detector_id sensor sensor_id site site_id "
    "loop loop_id count_point_id counter_id station_no station_number station_key site_no "
    "site_number",
    "x": f"x position pos km kilometre kilometer chainage {_MILES}",
    "date": "date start_date count_date datum begin_date beg_date",
    "time": "start time t timestamp datetime start_time time_start interval_start begin from "
    "from_time time_from begin_time period_start hour time_of_day hour_of_day hour_beginning "
    "hour_starting period time_period interval time_interval date_and_time von zeit uhrzeit "
    "hr stunde",
    "end": "end end_time time_end interval_end to until to_time time_to period_end hour_ending "
    "time_ending bis he hour_end period_ending interval_ending",
    "lane": "lane lane_id lane_no lane_nr lane_number lane_index travel_lane",
    "lanes": "lanes n_lanes num_lanes number_of_lanes lane_count",
    "class": "class vehicle_class vehicle_type veh_class veh_type",
    "kind": "kind station_type lane_type",
    "site": "direction dir carriageway direction_of_travel travel_direction travel_dir",
    "count": "count volume counts vehicles vehicle_count veh_count total_volume total_count",
    "flow": "flow flow_rate total_flow q",
    "speed": "speed avg_speed average_speed mean_speed speed_avg speed_mean harmonic_mean_speed v",
}
_OF_A_DATE = {
    "day": "day day_record day_of_month",
    "month": "month month_record",
    "year": "year yr year_record",
}
"""Columns that may give a row's day, where there is no date. Their cells must show it."""
_WEEKDAY = ("weekday", "dayofweek", "dow", "wochentag")
_VAGUE = "rate veh traffic demand total all anzahl kfz"
"""Names of a count that a recording or another column may have too. They are tried last."""
_COUNT_WORDS = "|".join([*_VAGUE.split(), "count|volume|flow|vehicle|hourly|numberof|motor"])
_IN_WORDS = re.compile(f"(?:(?:{_COUNT_WORDS})s?){{2,3}}")
_FILLER = re.compile(
    r"^(?:total|all|numberof|traffic|vehicle|hourly)+(?=.)"
    r"|(?<=.)(?:count|volume|flow|vehicles|share)s?$"
)
_UNIT_IN_NAME = dict.fromkeys(("km", "kilometre", "kilometer"), "km")
_UNIT_IN_NAME |= dict.fromkeys(map(column_key, _MILES.split()), "mi")

Part = int | str
"""A lane's number, or a class's label."""


class Roles(NamedTuple):
    columns: dict[str, Heading]
    """By role. The count or the flow is that of all vehicles in the row."""
    parts: dict[Part, dict[str, Heading]]
    """The count or flow, and perhaps the speed, of each lane or class with columns of its own."""

    @property
    def total(self) -> str | None:
        return next((role for role in ("count", "flow") if role in self.columns), None)

    @property
    def is_measured(self) -> bool:
        """Whether it has speeds or places. Counts are detector data without either."""
        return any({"x", "speed"} & own.keys() for own in (self.columns, *self.parts.values()))


def column_for(table: Table, role: str, options: DetectorOptions) -> Heading | None:
    asked, kind = (options.columns or {}).get(role), MEASURES.get(role)
    if asked and asked.isdecimal() and not table.has(asked):
        found = heading(table, int(asked) - 1, kind) if 0 < int(asked) <= len(table.names) else None
    else:
        found = find_heading(table, [asked] if asked else _NAMES[role].split(), kind)
    if found and role == "x" and table.keys[found.at] in _UNIT_IN_NAME:
        return found._replace(unit=table.unit(found.at) or _UNIT_IN_NAME[table.keys[found.at]])
    return found


def day_columns(table: Table) -> dict[str, int]:
    """Where the day, the month and the year are, as far as the table has them."""
    found = {
        part: table.keys.index(key)
        for part, names in _OF_A_DATE.items()
        for key in map(column_key, reversed(names.split()))
        if key in table.keys
    }
    if "day" in found:
        return found
    weekdays = [table.keys.index(key) for key in _WEEKDAY if key in table.keys]
    return {"day": weekdays[0]} if weekdays else {}


def roles_of(table: Table, options: DetectorOptions, classes: Sequence[str] = ()) -> Roles:
    """With the unit that the table or the user states. `classes` are a scenario's, if known."""
    asked, units = options.columns or {}, options.units or {}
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
    found = {role: c for role, c in found.items() if role in asked or c.at not in taken}
    if "time" in found and found["time"].key != "from" and table.has("from", "to"):
        found = {role: c for role, c in found.items() if c.key != "to"}  # they name junctions
    if "date" in found and not {"time", "end"} & found.keys():
        found["time"] = found.pop("date")
    if "flow" in asked and "count" not in asked:
        found.pop("count", None)
    used = {column.at for column in found.values()}
    free = [at for at in range(len(table.names)) if at not in used]
    counted = found.pop("count", None), found.pop("flow", None)
    if total := counted[0] or counted[1] or _vague_total(table, free, classes):
        named = "count" if total is counted[0] else "flow" if total is counted[1] else None
        found |= _as_count_or_flow(total, named, units)
    found = {
        r: c if r in ("count", "flow") else c._replace(unit=units.get(r, c.unit))
        for r, c in found.items()
    }
    roles = Roles(found, {})
    if not {"count", "flow"} & asked.keys():
        free = [at for at in free if not total or at != total.at]
        roles.parts.update(_parts(table, free, roles, classes, units))
    return roles


def _vague_total(table: Table, free: list[int], classes: Sequence[str]) -> Heading | None:
    headings = [heading(table, at, "flow") for at in free]
    headings = [h for h in headings if not class_named(h.key, classes)]
    found = [h for name in _VAGUE.split() for h in headings if h.key == name]
    found += [h for h in headings if _IN_WORDS.fullmatch(h.key)]
    return next(iter(found + [h for h in headings if not h.key and h.unit == "veh/h"]), None)


def _as_count_or_flow(
    column: Heading, role: str | None, units: dict[str, str]
) -> dict[str, Heading]:
    """The unit tells a rate from a count, whatever the column is called."""
    role = role or ("flow" if re.search("flow|rate|demand|hourly", column.key) else "count")
    if unit := units.get(role, column.unit):
        if re.search(r"/|ph|\bper\b", unit.lower()):
            role, unit = "flow", units.get("flow", unit)
        elif role == "count" or re.fullmatch("%|veh(icle)?s?", unit.lower()):
            role = "count"
    return {role: column._replace(unit=unit)}


def _parts(
    table: Table, free: list[int], roles: Roles, classes: Sequence[str], units: dict[str, str]
) -> dict[Part, dict[str, Heading]]:
    """The columns such as "count_lane2", "Trucks" or "car speed", among those that are `free`."""
    parts: dict[Part, dict[str, Heading]] = {}
    fhwa = fhwa_labels(table.names[at] for at in free)
    fhwa = {name: label for name, label in fhwa.items() if not class_named(name, classes)}
    for at in free:
        for role in ("speed", "flow", "count"):
            column = heading(table, at, MEASURES[role])
            names = "|".join(map(column_key, _NAMES[role].split()))
            forms = f"(?:{names})(.+)", f"(.+?)(?:{names})"
            rests = [found[1] for form in forms if (found := re.fullmatch(form, column.key))]
            rests = [column.key, _FILLER.sub("", column.key), *rests] if role == "count" else rests
            if rests and table.names[at] in fhwa:
                rests = [fhwa[table.names[at]]]
            named = (_part_named(rest, roles, classes) for rest in rests)
            if (part := next((part for part in named if part is not None), None)) is None:
                continue
            if isinstance(part, str) and (sign := re.search("[<>]", table.names[at])):
                part = f"{'under' if sign[0] == '<' else 'over'}{part}" if "axl" in part else part
            if table.names.count(table.names[at]) > 1:
                raise InputError(
                    f"{table.source.name}: two columns are called {quoted(table.names[at])}; "
                    "rename or remove one"
                )
            own = {role: column._replace(unit=units.get(role, column.unit))}
            own = own if role == "speed" else _as_count_or_flow(column, role, units)
            parts[part] = own | parts.get(part, {})
            break
    parts = {part: own for part, own in parts.items() if own.keys() != {"speed"}}
    labels = [part for part in parts if isinstance(part, str)]
    if all(label.startswith(REST) for label in labels):
        parts, labels = {part: own for part, own in parts.items() if part not in labels}, []
    by_class: dict[Part, dict[str, Heading]] = {
        label: parts[label] for label in labels if not _is_summed_up(label, parts, classes)
    }
    by_lane = {} if roles.total and roles.is_measured else parts
    return {} if roles.total and "class" in roles.columns else by_class or by_lane


def _is_summed_up(
    label: str, parts: dict[Part, dict[str, Heading]], classes: Sequence[str]
) -> bool:
    """Whether another column has its vehicles too, as all_hgvs has those of hgvs_2_rigid_axle."""
    for other, own in parts.items():
        whole = re.fullmatch(r"(?:all|total)(.+?)s?", next(iter(own.values())).key)
        if whole and isinstance(other, str) and other != label and whole[1] in label:
            alike = class_named(label, classes) == class_named(other, classes)
            return alike and counted_class(label) == counted_class(other)
    return False


def _part_named(text: str, roles: Roles, classes: Sequence[str]) -> Part | None:
    if lane := re.fullmatch(r"lane(\d\d?)" if roles.total else r"lane(\d\d)|(?:lane|l)?(\d)", text):
        return int(lane[lane.lastindex or 0])
    if is_unclassified(text) and not class_named(text, classes):
        return f"{REST}: {text}"
    if classes:
        return text if class_named(text, classes) else None
    return text if counted_class(text) not in (None, DROP if roles.total else None) else None
