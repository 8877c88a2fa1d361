"""Vehicles that drive from one file into the next, where each file may number them anew."""

import numpy as np
import polars as pl

from traffic2d.arrays import Floats
from traffic2d.tables.report import Report

_ROWS = 20_000
_STEPS_APART = 3.5
_CLEAR = 3.0
"""The right vehicle is at least so many times nearer to where one is due than any other."""


def with_ids_of(
    before: pl.DataFrame, after: pl.DataFrame, tag: str, report: Report
) -> pl.DataFrame:
    """`after`, in which a vehicle that is already in `before` has the id that it has there.

    If the ids do not carry over, `tag` keeps those of the other vehicles apart.
    """
    same = _continued(before, after)
    if 2 * sum(old == new for old, new in same.items()) >= len(same):
        return after
    report.assume("The files number their vehicles anew, so tracks were joined by their positions.")
    ids = pl.col("id").cast(pl.String)
    return after.with_columns(ids.replace_strict(same, default=ids + tag).cast(pl.Categorical))


def _continued(before: pl.DataFrame, after: pl.DataFrame) -> dict[str, str]:
    """For the ids at the start of `after`, those at the end of `before`. Units do not matter."""
    ending, starting = _ends(before, latest=True), _ends(after, latest=False)
    if ending.is_empty() or starting.is_empty():
        return {}
    step, then = float(np.median(ending["step"].to_numpy())), starting["t"].to_numpy().min()
    ending = ending.filter((pl.col("t") - then).abs() < _STEPS_APART * step)
    starting = starting.filter(pl.col("t") - then < _STEPS_APART * step)
    if ending.is_empty():
        return {}
    from scipy.spatial import KDTree  # SciPy is slow to load

    miss, nearest = KDTree(_places(starting, then)).query(_places(ending, then), k=2)
    # One that has left the road is due where nobody is.
    usual_move = step * np.median(np.hypot(ending["vx"].to_numpy(), ending["vy"].to_numpy()))
    found = (_CLEAR * miss[:, 0] < miss[:, 1]) & (miss[:, 0] <= usual_move / 2)
    best_last = [n for n in np.argsort(-miss[:, 0]).tolist() if found[n]]
    return {starting["id"][int(nearest[n, 0])]: ending["id"][n] for n in best_last}


def _ends(rows: pl.DataFrame, latest: bool) -> pl.DataFrame:
    """The last or first sample, and the velocity there, of the vehicles near that end of a file."""
    near = rows.select("id", "t", "x", "y").drop_nulls().top_k(_ROWS, by="t", reverse=not latest)
    dt, dx, dy = (pl.col(name).diff().drop_nulls().first() for name in "txy")
    each = near.sort("t", descending=latest).group_by("id", maintain_order=True)
    ends = each.agg(pl.first("t", "x", "y"), step=dt.abs(), vx=dx / dt, vy=dy / dt)
    motion = pl.col("step", "vx", "vy")  # one with a single sample moves as the others do
    return ends.with_columns(motion.fill_null(motion.median())).filter(pl.col("step") > 0)


def _places(ends: pl.DataFrame, then: float) -> Floats:
    return ends.select(
        pl.col(axis) + pl.col(f"v{axis}") * (then - pl.col("t")) for axis in "xy"
    ).to_numpy()
