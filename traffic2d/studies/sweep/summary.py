"""A sweep's summary in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from traffic2d.plots.measure_names import in_unit
from traffic2d.results.display import Display

_MOST_ROWS = 200


def describe(summary: Mapping[str, Any]) -> Iterator[str]:
    for measure in summary["plot"]:
        label, values = _shown(summary, measure)
        known = [(value, n) for n, value in enumerate(values) if value is not None]
        if known:
            yield f"{label}:"
            for word, (value, n) in (("least", min(known)), ("most", max(known))):
                yield f"  {word} {_cell(value)}, in {_case(summary, summary['table'][n])}"
    yield "{cases} cases: {computed} computed, {reused} reused, {failed} failed".format_map(summary)


def assumptions(summary: Mapping[str, Any]) -> Iterator[str]:
    yield from summary.get("assumptions", ())


def table(summary: Mapping[str, Any]) -> Iterator[list[str]]:
    rows = summary["table"]
    columns = {key: [row[key] for row in rows] for key in ("case", *_keys(summary))}
    columns |= dict(_shown(summary, measure) for measure in summary["plot"])
    if summary["failed"]:
        columns["error"] = [row["error"] for row in rows]
    yield list(columns)
    for cells in list(zip(*columns.values(), strict=True))[:_MOST_ROWS]:
        yield list(map(_cell, cells))
    if len(rows) > _MOST_ROWS:
        yield ["…", f"{len(rows) - _MOST_ROWS:,} more in sweep.csv"]


def _shown(summary: Mapping[str, Any], measure: str) -> tuple[str, list[float | None]]:
    return in_unit(measure, [row[measure] for row in summary["table"]], Display.of(summary))


def _keys(summary: Mapping[str, Any]) -> list[str]:
    return summary["grid_columns"] + summary["list_columns"]


def _case(summary: Mapping[str, Any], row: Mapping[str, Any]) -> str:
    values = [f"{key} = {_cell(row[key])}" for key in _keys(summary) if row[key] is not None]
    return f"case {row['case']}: {', '.join(values) or 'the base scenario'}"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6):z.4g}"
    return "" if value is None else str(value)
