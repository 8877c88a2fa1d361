"""The labels of stations, lanes and classes: one spelling for each, totals, and usual classes."""

import unicodedata
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from traffic2d.detectors.data import DetectorData, combine
from traffic2d.errors import InputError, suggest
from traffic2d.tables.cells import labels, translated
from traffic2d.tables.classes import DROP, counted_class
from traffic2d.tables.report import Report, listing, plural, quoted

TOTALS = ("all", "total", "sum", "any", "anyvehicle")
"""Labels of a row that holds all lanes or all classes together."""
REST = "other vehicles"
"""The label of what a total has beyond the classes that are counted beside it.

That of a column of unclassified vehicles starts alike.
"""


def spelled_alike(cells: pl.Series, report: Report) -> pl.Series:
    """Labels that differ only in letter case, a full stop or Unicode's forms, as the first one."""
    first: dict[str, str] = {}
    meant = {
        text: first.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
        for text in labels(cells)
    }
    others = [f"{quoted(text)} for {quoted(name)}" for text, name in meant.items() if text != name]
    if not others:
        return cells
    report.say(f"Took {listing(others)}.")
    return translated(cells, meant, pl.Categorical).alias(cells.name)


def _usual(label: str) -> str:
    name = "car" if label.startswith(REST) else counted_class(label)
    return label if name in (None, DROP) else str(name)


def with_classes(data: DetectorData, class_map: Mapping[str, str]) -> DetectorData:
    """`data` with its labels renamed and merged. Cars come first, and trucks second."""
    known = [label.lower() for label in data.classes]
    for label in class_map:
        if label.lower() not in ("*", *known):
            remedy = suggest(label, data.classes) if known else "it has no classes at all"
            raise InputError(f"{data.report.name}: class_map: no label {quoted(label)}; {remedy}")
    asked = {label.lower(): name for label, name in class_map.items()}
    names = [
        asked.get(key) or asked.get("*") or _usual(label)
        for key, label in zip(known, data.classes, strict=True)
    ]
    classes = sorted(set(names) - {DROP}, key=lambda name: (name != "car", name != "truck", name))
    if classes == list(data.classes):
        return data
    if not classes:
        raise InputError(f"{data.report.name}: --class-map drops every class; keep one")
    pairs = zip(data.classes, names, strict=True)
    if changed := [f"{label}={name}" for label, name in pairs if label.lower() != name.lower()]:
        data.report.say(f"Classes: {listing(changed)} (--class-map).")
    members = [np.array(names) == name for name in classes]
    merged = [combine(data.count[..., mask], data.speed[..., mask], 3) for mask in members]
    count, speed = (np.stack(parts, axis=3) for parts in zip(*merged, strict=True))
    return replace(data, count=count, speed=speed, classes=tuple(classes))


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
