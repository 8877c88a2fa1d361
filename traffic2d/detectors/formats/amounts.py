"""A plain table's counts, flows and speeds in SI, with a row for each lane or class."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import polars as pl

from traffic2d.detectors.demand.placing import Request
from traffic2d.detectors.formats.roles import Part, Roles
from traffic2d.detectors.formats.unread import account_for, agree, name_directions
from traffic2d.detectors.labels import REST
from traffic2d.detectors.options import MEASURES, DetectorOptions
from traffic2d.errors import InputError
from traffic2d.tables.cells import Cells
from traffic2d.tables.classes import counted_class, fits_fhwa
from traffic2d.tables.headings import Heading, unit_called
from traffic2d.tables.report import listing, quoted
from traffic2d.tables.table import LINE, SPARE
from traffic2d.units import HOUR, multiple_size, split_per_lane

Lengths = Callable[[], pl.Series | float]
"""Gives the seconds that each row lasts. That takes a while, and is seldom needed."""
Found = dict[Part, dict[str, pl.Series]]
"""The count or flow, and perhaps the speed, of each part."""

_MOST_EXCESS = 0.02
"""Classes that have so much more than their total are not what their headings suggest."""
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
        shared = self._measured(columns, "", lengths)
        found = {part: self._measured(own, f" {part}", lengths) for part, own in parts.items()}
        for part, own in parts.items():
            if not total and self._is_share(own, part):
                self._refuse(
                    own["count"], "is a share of a count that is missing; add a column count"
                )
        found = self._without_subtotals(self._if_fhwa(found))
        if total and found:
            found = self._with_rest(shared.pop(total), total, found, lengths)
        self._account(found)
        if not found:
            return places.with_columns(**shared)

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

    def _written(self, part: Part | None = None) -> pl.Series:
        """The count or the flow of a part, or else of the whole row, as it stands in the file."""
        own = self.roles.columns if part is None else self.roles.parts[part]
        role = "count" if "count" in own else "flow"
        return self.rows[role if part is None else f"{role} {part}"].fill_null(0).clip(0)

    def _names(self, parts: Iterable[Part]) -> str:
        places = (next(iter(self.roles.parts[part].values())).at for part in parts)
        return listing(quoted(self.cells.table.names[at]) for at in places)

    def _if_fhwa(self, found: Found) -> Found:
        """Numbered classes are held against the counts, since other schemes have numbers too."""
        numbered = [part for part in found if isinstance(part, str) and "fhwa" in part]
        report = self.cells.report
        if fits_fhwa({part: float(self._written(part).sum()) for part in numbered}):
            if numbered:
                report.assume("Its numbered classes were taken as the FHWA's: 4 to 13 are trucks.")
            return found
        problem = (
            f"{self._names(numbered)} are not the FHWA's classes, in which 2 has the cars; add "
            "them up in the columns car and truck"
        )
        if not self.roles.total:
            raise InputError(f"{self.cells.table.source.name}: {problem}")
        report.warn(f"Only its total was read: {problem}.")
        return {}

    def _without_subtotals(self, found: Found) -> Found:
        """Without a column such as Heavy, if it is the sum of several others of its class."""
        kinds = {part: counted_class(part) for part in found if isinstance(part, str)}
        if len(kinds) < 3 or (
            self.roles.total and agree(_added(map(self._written, found)), self._written())
        ):
            return found
        for part, kind in kinds.items():
            alike = [other for other in found if other != part and kinds[str(other)] == kind]
            for others in (alike, [other for other in alike if "bus" not in str(other)]):
                used = [column for column in map(self._written, others) if column.sum()]
                if kind and len(used) > 1 and (_added(used) == self._written(part)).all():
                    found = {other: own for other, own in found.items() if other != part}
        return found

    def _account(self, found: Found) -> None:
        """In a table that a scenario reads, for the vehicles in columns that have no role."""
        table, report = self.cells.table, self.cells.report
        if not self.request or name_directions(table, report):
            return
        spare = self.rows.select(f"^{SPARE}.*$")
        classed = _added(self._written(part) for part in found if part in self.roles.parts)
        if not self.roles.total:
            account_for(spare, classed, None, table, report)
        elif self.request.by_class and (found or not self.roles.parts):
            account_for(spare, self._written(), self._written() - classed, table, report)

    def _is_share(self, own: dict[str, Heading], part: Part) -> bool:
        column = own.get("count")
        marked = f"count {part}" in self.cells.per_cent
        return bool(column and (marked or column.unit == "%" or "share" in column.key))

    def _with_rest(self, total: pl.Series, role: str, found: Found, lengths: Lengths) -> Found:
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
        seconds = 1.0 if role == "count" else lengths()
        whole, more, fewer = (
            float((values.clip(0) * seconds).filter(total >= 0).sum())
            for values in (total, rest, -rest)
        )
        has_cars = any(isinstance(part, int) or counted_class(part) == "car" for part in found)
        report, differs = self.cells.report, "its total is not the sum of its columns: it has"
        if fewer > max(0.5, _MOST_EXCESS * whole) and not self.roles.is_measured:
            where = self.cells.table.where(self.rows[LINE].filter(rest < 0)[0])
            raise InputError(
                f"{where}: {self._names(found)} add up to more than the total, by {fewer:,.0f} "
                "vehicles in all; remove a column that sums up others, or mend the total"
            )
        if fewer > 0.5:
            report.warn(f"{differs} {fewer:,.0f} vehicles fewer, and they were scaled to it.")
            scale = (total / (total - rest)).zip_with(
                ((rest < 0) & (total >= 0)).fill_null(False), pl.ones(1, eager=True)
            )
            found = {part: own | {role: own[role] * scale} for part, own in found.items()}
        if more > 0.5 and has_cars:
            report.warn(f"{differs} {more:,.0f} vehicles more, which were added.")
        return found | {REST: {role: rest.clip(total.clip(None, 0))}} if more > 0.5 else found

    def _shares(self, column: Heading, name: str) -> pl.Series:
        shares = self.rows[name] * (
            0.01 if column.unit == "%" or name in self.cells.per_cent else 1
        )
        if (shares > 1).any():
            problem = "is more than the whole; if these are per cent, end the heading with [%]"
            self._refuse(column, problem, shares > 1)
        is_bare = column.unit == "%" and name not in self.cells.per_cent
        if is_bare and shares.sum() and (shares < 0.01).all():
            self.cells.report.warn(
                f"the column {quoted(self.cells.table.names[column.at])} is under 1 % "
                "throughout; if 0.15 means 15 %, write it so."
            )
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

    def _refuse(self, column: Heading, problem: str, rows: pl.Series | None = None) -> NoReturn:
        table = self.cells.table
        where = table.source.name if rows is None else table.where(self.rows[LINE].filter(rows)[0])
        raise InputError(f"{where}: the column {quoted(table.names[column.at])} {problem}")


def _added(columns: Iterable[pl.Series]) -> pl.Series:
    return sum(columns, start=pl.Series([0.0]))
