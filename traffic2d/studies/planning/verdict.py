"""Which starts keep the limits, and which is the best or the least bad."""

from collections.abc import Mapping, Sequence
from typing import Any

from traffic2d.studies.planning.settings import PlanSettings

Row = Mapping[str, Any]

_ROUNDING = 1e-6


def objection(measured: Row, settings: PlanSettings) -> str | None:
    """Why a start is not acceptable. One is not if its worst moment may lie outside the run."""
    if _excess(measured["max_queue_reach"], settings.max_queue) > 1:
        return "queue too long"
    if _excess(measured["max_wait"], settings.max_wait) > 1:
        return "wait too long"
    if measured["queue_reaches_entrance"] and settings.max_queue is not None:
        return "queue passes the road's start"
    if not measured["cleared"] and settings.has_limits:
        return "queue outlasts the run"
    return None


def best_of(rows: Sequence[Row], settings: PlanSettings) -> int:
    """The index of the acceptable start with the least delay, or else of the nearest miss."""

    def rank(n: int) -> tuple[float, ...]:
        row = rows[n]
        if row["acceptable"]:
            return 0, row["nominal_only"], not row["cleared"], round(row["delay_seconds"])
        # A figure that is only a lower bound must not win against one that is known.
        excess = max(
            _excess(row["max_queue_reach"], settings.max_queue),
            _excess(row["max_wait"], settings.max_wait),
        )
        return 1, not row["cleared"], row["queue_reaches_entrance"], excess, row["delay_seconds"]

    return min(range(len(rows)), key=rank)


def _excess(value: float, limit: float | None) -> float:
    return 0.0 if limit is None else value / (limit + _ROUNDING)
