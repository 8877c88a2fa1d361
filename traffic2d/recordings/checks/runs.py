"""Several runs in one table, which would be laid on top of one another."""

import polars as pl

from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.tables.report import Report, quoted


def runs_as_sites(raw: RawRecording, report: Report) -> None:
    """Make sites of the columns named like a run whose values share both time and road."""
    named = [role for role in raw.rows.columns if role.startswith("run")]
    if runs := [role for role in named if _overlaid(raw.rows, role)]:
        site = pl.concat_str(runs, separator="-", ignore_nulls=True).cast(pl.Categorical)
        raw.rows = raw.rows.with_columns(site=site)
        names = " and ".join(quoted(raw.columns[role]) for role in runs)
        report.assume(f"Runs at the same time are told apart by {names} (--skip-checks runs).")
    raw.rows = raw.rows.drop(named)


def _overlaid(rows: pl.DataFrame, role: str) -> bool:
    ends = pl.col("t", "x").min().name.suffix("0"), pl.col("t", "x").max().name.suffix("1")
    each = rows.group_by(role).agg(*ends, vehicles=pl.col("id").n_unique())
    if len(each) < 2 or each.select(pl.median("vehicles") < 2).item():
        return False  # a column that numbers vehicles or rows
    shared = [
        (pl.col(f"{axis}1") - pl.col(f"{axis}0")).sum()
        > 1.3 * (pl.max(f"{axis}1") - pl.min(f"{axis}0"))
        for axis in "tx"
    ]
    return bool(each.select(pl.all_horizontal(shared)).item())
