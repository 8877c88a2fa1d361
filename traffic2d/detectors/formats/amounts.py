"""A plain table's counts, flows and speeds in SI, with a row for each lane or class."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import polars as pl

from traffic2d.detectors.demand.placing import Request
from traffic2d.detectors.formats.roles import Part, Roles
from traffic2d.detectors.labels import REST
from traffic2d.detectors.options import MEASURES, DetectorOptions
from traffic2d.errors import InputError
from traffic2d.tables.cells import Cells
from traffic2d.tables.classes import counted_class
from traffic2d.tables.headings import Heading, unit_called
from traffic2d.tables.report import listing, quoted
from traffic2d.tables.table import LINE
from traffic2d.units import HOUR, multiple_size, split_per_lane

Lengths = Callable[[], pl.Series | float]
"""Gives the seconds that each row lasts. That takes a while, and is seldom needed."""

_DIRECTION = re.compile("(?:[nsew]b|(?:north|south|east|west|in|out)bound|direction).*")
_NO_COUNT = re.compile("speed|occupancy|note|comment|remark|day|site")
_MOST_FLOW = 20.0
"""Vehicles a second. A capacity beyond this has lost its unit."""


@dataclass
class Amounts:
    """`rows` are what `cells` read for `roles`. A part's column is named like "count truck"."""

    rows: pl.DataFrame
    roles: Roles
    cells: Cells
    options: DetectorOptions
    request: Request | None

    def beside(self, places: pl.DataFrame, lengths: Lengths) -> pl.DataFrame:
        """`places`, which say where and when each row holds, with what it holds."""
        columns, parts, total = self.roles.columns, self.roles.parts, self.roles.total
        if "value" in columns:
            return places.with_columns(value=self._series_values(columns["value"]))
        self._name_unread_columns()
        shared = self._measured(columns, "", lengths)
        if not parts:
            return places.with_columns(**shared)
        found = {part: self._measured(own, f" {part}", lengths) for part, own in parts.items()}
        if total:
            found = self._with_rest(shared.pop(total), total, found, lengths)
        for part, own in parts.items():
            if not total and self._is_share(own, part):
                self._refuse(
                    own["count"], "is a share of a count that is missing; add a column count"
                )

        def label(part: Part) -> pl.Expr:
            if isinstance(part, int):
                return pl.lit(part, pl.Int8).alias("lane")
            return pl.lit(part, pl.Categorical).alias("class")

        frames = [places.with_columns(label(part), **shared | own) for part, own in found.items()]
        return pl.concat(frames, how="diagonal_relaxed")

    def size(self, column: Heading, role: str, kind: str | None = None) -> float:
        kind, unit = kind or MEASURES[role], column.unit
        try:
            return multiple_size(unit_called(unit, kind) or unit, kind) if unit else 1.0
        except ValueError as error:
            remedy = self.cells.report.advice(f". Give it with --units {role}=UNIT", "")
            raise InputError(
                f"{self.cells.table.source.name}: column {role}: {error}{remedy}"
            ) from None

    def _measured(
        self, own: dict[str, Heading], part: str, lengths: Lengths
    ) -> dict[str, pl.Series]:
        """The `count` or `flow`, and the `speed`, of the whole row or of one part."""
        found = {}
        if "count" in own:
            found["count"] = self.rows[f"count{part}"]
        elif "flow" in own:
            found["flow"] = self.rows[f"flow{part}"] * self._flow_size(own["flow"], lengths)
        if "speed" in own:
            found["speed"] = self.rows[f"speed{part}"] * self.size(own["speed"], "speed")
        return found

    def _flow_size(self, column: Heading, lengths: Lengths) -> pl.Series | float:
        """A flow with no unit may be a rate or a count. Hour by hour, the two are the same."""
        report, (unit, per_lane) = self.cells.report, split_per_lane(column.unit)
        if unit is None:
            if not np.all(np.asarray(lengths()) == HOUR):
                flags = "give --units flow=veh/h, or --columns count=flow"
                remedy = report.advice(flags, "end its heading with [veh/h] or [veh]")
                self._refuse(column, f"may hold rates or counts; {remedy}")
            return 1 / HOUR
        size = self.size(column._replace(unit=str(unit)), "flow")
        if (
            not per_lane
            or "id_lane" in self.rows.columns
            or column not in self.roles.columns.values()
        ):
            return size
        if "width" in self.rows.columns:
            return size * self.rows["width"]
        if not self.options.lanes:
            remedy = report.advice("give --lanes, as in 3", "add a column lanes with their number")
            self._refuse(column, f"is for one lane; {remedy}")
        return size * self.options.lanes

    def _is_share(self, own: dict[str, Heading], part: Part) -> bool:
        column = own.get("count")
        marked = f"count {part}" in self.cells.per_cent
        return bool(column and (marked or column.unit == "%" or "share" in column.key))

    def _with_rest(
        self, total: pl.Series, role: str, found: dict[Part, dict[str, pl.Series]], lengths: Lengths
    ) -> dict[Part, dict[str, pl.Series]]:
        """The parts in the total's `role`, and as one more part what the total has beyond them."""
        rest = total
        for part, own in found.items():
            if self._is_share(self.roles.parts[part], part):
                shares = self._shares(self.roles.parts[part]["count"], f"count {part}")
                own.pop("count")
                own[role] = total * shares
            elif role == "count" and "flow" in own:
                own[role] = own.pop("flow") * lengths()
            elif role == "flow" and "count" in own:
                own[role] = own.pop("count") / lengths()
            # Where the total is known, a class that is missing is part of the rest.
            own[role] = own[role].zip_with((own[role] >= 0).fill_null(False), total.clip(None, 0))
            rest = rest - own[role].clip(0)
        extra = (rest if role == "count" else rest * lengths()).filter(total >= 0).sum()
        has_cars = any(isinstance(part, int) or counted_class(part) == "car" for part in found)
        if extra < -0.5 or (extra > 0.5 and has_cars):
            outcome = "fewer, and the columns hold" if extra < 0 else "more, which were added"
            self.cells.report.warn(
                "its total is not the sum of its columns: "
                f"it has {abs(extra):,.0f} vehicles {outcome}."
            )
        return found | {REST: {role: rest.clip(total.clip(None, 0))}} if extra > 0.5 else found

    def _shares(self, column: Heading, name: str) -> pl.Series:
        shares = self.rows[name] * (
            0.01 if column.unit == "%" or name in self.cells.per_cent else 1
        )
        if (shares > 1).any():
            problem = "is more than the whole; if these are per cent, end the heading with [%]"
            self._refuse(column, problem, shares > 1)
        return shares

    def _series_values(self, column: Heading) -> pl.Series:
        assert self.request and self.request.series
        name, kind = self.request.series
        size = self.size(column, name, kind)
        values = self._shares(column, "value") if kind == "share" else self.rows["value"] * size
        if not column.unit and (values > _MOST_FLOW).any():
            problem = f"is in veh/s; if you mean veh/h, head the column {name} [veh/h]"
            self._refuse(column, problem, values > _MOST_FLOW)
        return values

    def _name_unread_columns(self) -> None:
        """Those that may count vehicles, in a table that a scenario reads."""
        table, report, roles = self.cells.table, self.cells.report, self.roles
        read = {c.at for own in (roles.columns, *roles.parts.values()) for c in own.values()}
        unread = {
            table.names[at]: key for at, key in enumerate(table.keys) if key and at not in read
        }
        directions = [quoted(name) for name, key in unread.items() if _DIRECTION.fullmatch(key)]
        others = [quoted(name) for name, key in unread.items() if not _NO_COUNT.search(key)]
        if self.request and roles.total and len(directions) > 1:
            report.warn(
                f"its total was read, which may be of both {listing(directions)}; keep only one "
                "direction's column, and head it count."
            )
        elif self.request and not roles.total and others:
            report.warn(
                f"the column {listing(others)} is no class of the scenario, and was not read; "
                "if it counts vehicles, rename it or add the class."
            )

    def _refuse(self, column: Heading, problem: str, rows: pl.Series | None = None) -> NoReturn:
        table = self.cells.table
        where = table.source.name if rows is None else table.where(self.rows[LINE].filter(rows)[0])
        raise InputError(f"{where}: the column {quoted(table.names[column.at])} {problem}")
