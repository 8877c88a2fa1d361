"""Lane numbers and directions of travel, against the positions across the road."""

import polars as pl

from traffic2d.errors import InputError
from traffic2d.recordings.checks.evidence import Evidence, peak_spacing
from traffic2d.recordings.column_units import Unit
from traffic2d.recordings.formats.raw import RawRecording
from traffic2d.recordings.geometry.lanes import PLAUSIBLE_WIDTHS
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.tracks.tracks import Tracks
from traffic2d.tables.report import Report, quoted

_MOST_LANES = 10


def check_lanes(
    raw: RawRecording, seen: Evidence, options: RecordingOptions, report: Report
) -> None:
    x, y = raw.columns["x"], raw.columns["y"]
    if raw.frame == "road" and not options.frame and len(seen.vehicles):
        dx, dy = seen.vehicles.select(pl.col("dx", "dy").abs().median()).row(0)
        if dy * raw.size("y") > max(15, dx * raw.size("x") / 4):
            raise InputError(
                f"{report.name}: its vehicles move along {quoted(y)}, which should be across the "
                f"road. If the two are swapped, give --columns 'x={y},y={x}'; for a map, give "
                "--frame world --y-axis left"
            )
    if raw.units["y"].source == "given":
        return
    if seen.lane_step == 0:
        lane = raw.columns["lane"]
        raise InputError(
            f"{report.name}: {quoted(y)} is the same in all lanes of {quoted(lane)}, so it is not "
            f"the place across the road; give --columns 'y={lane}' --units y=3.75m; or "
            "--skip-checks lanes"
        )
    if seen.lane_step and raw.first_lane and not options.y_axis:
        grows_towards = (
            raw.y_axis if seen.lane_step > 0 else {"left": "right"}.get(raw.y_axis, "left")
        )
        if grows_towards == raw.first_lane and (seen.vehicles["dx"] > 0).all():
            other = "left" if raw.y_axis == "right" else "right"
            report.warn(
                f"The format counts lanes from the {raw.first_lane}, and this file does not. If "
                f"it is {quoted(y)} that was turned round, give --y-axis {other}."
            )
    if raw.units["y"].name in ("m", "ft") and not raw.units["y"].firm:
        _doubt_lane_numbers(seen.rows["y"], report)


def check_map_lanes(tracks: Tracks, raw: RawRecording, report: Report) -> None:
    """On a map, the spacing of lanes shows only once the road has been straightened."""
    spacing = peak_spacing(tracks.y[tracks.starts[:-1] + tracks.sizes // 2])
    if spacing and spacing.size > PLAUSIBLE_WIDTHS[1] and raw.units["x"] == Unit("m", "assumed"):
        raise InputError(
            f"{report.name}: its lanes are {spacing.size:.3g} apart, as if in feet; give "
            "--units x=ft,y=ft or --units x=m,y=m"
        )


def _doubt_lane_numbers(y: pl.Series, report: Report) -> None:
    """Lanes one metre apart would be read as one lane, with several times the density."""
    low, high = y.to_frame().select(low=pl.first().min(), high=pl.first().max()).row(0)
    if low is None or not 1 <= high - low < _MOST_LANES or not (y == y.round()).all():
        return
    if y.n_unique() == high - low + 1:
        report.warn(
            f"y has only the whole numbers {low:g} to {high:g}, which were taken as lengths. If "
            "they are lane numbers, give a lane's width with --units y=3.75m, and --y-axis right "
            "if they count from the left."
        )
