"""Rows of all lanes or classes together, which would count twice beside those of each."""

import polars as pl

from traffic2d.detectors.formats.columns import TOTALS, labels, translated
from traffic2d.recordings.report import Report, listing, plural


def without_totals(rows: pl.DataFrame, report: Report) -> tuple[pl.DataFrame, dict[str, list[str]]]:
    """The rows to use, and for "lane" and "class" the stations that have nothing but totals.

    The totals of those stations are kept, under the lowest lane or class.
    """
    undivided: dict[str, list[str]] = {"lane": [], "class": []}
    for column in (column for column in undivided if column in rows.columns):
        total = _lane_totals(rows) if column == "lane" else _class_totals(rows["class"])
        if total.all():
            rows = rows.drop(column)
        elif total.any():
            divided = labels(rows["station"].filter(~total))
            alone = ~rows["station"].is_in(divided)
            if alone.any():
                undivided[column] = labels(rows["station"].filter(alone))
                report.say(
                    f"No {column} is given at {listing(undivided[column])}, so at every station "
                    "they were counted together (--exclude)."
                )
                lowest = rows[column].filter(~total).sort().head(1)
                rows = rows.with_columns(rows[column].zip_with(~alone, lowest))
            if (twice := total & ~alone).any():
                report.say(f"Left out {plural(twice.sum(), 'row')} of totals, or with no {column}.")
                rows = rows.filter(~twice)
    return rows, undivided


def _class_totals(cells: pl.Series) -> pl.Series:
    is_total = {label: label.lower() in TOTALS for label in labels(cells)}
    return translated(cells, is_total, pl.Boolean).fill_null(True)


def _lane_totals(rows: pl.DataFrame) -> pl.Series:
    """Some agencies call the total lane 0. Then it is the sum of the others, time after time."""
    total, zero = rows["lane"].is_null(), (rows["lane"] == 0).fill_null(False)
    counted = next((name for name in ("count", "flow") if name in rows.columns), None)
    if not (counted and zero.any()):
        return total
    lane, value = pl.col("lane"), pl.col(counted)
    sums = (
        rows.head(100_000)
        .group_by("station", "time")
        .agg(zero=value.filter(lane == 0).sum(), rest=value.filter(lane > 0).sum())
        .filter(pl.col("zero") > 0, pl.col("rest") > 0)
    )
    equal = ((sums["zero"] - sums["rest"]).abs() < 1e-6).sum()
    several = rows["lane"].drop_nulls().n_unique() > 2
    return total | zero if several and equal > 0.9 * len(sums) else total
