"""The kernel density of a recording, by class, at one time or several."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from traffic2d import limits
from traffic2d.arrays import Floats, Ints
from traffic2d.detectors.read import for_dataset
from traffic2d.errors import InputError
from traffic2d.model.road import Grid, Road
from traffic2d.model.traffic import JAM_SPACING
from traffic2d.progress import Progress, no_progress
from traffic2d.recordings.density.bandwidth import Bandwidth
from traffic2d.recordings.density.kernel_density import (
    check_time,
    kernel_density,
    resolve_bandwidth,
)
from traffic2d.recordings.options import RecordingOptions
from traffic2d.recordings.read import read_recording
from traffic2d.recordings.trajectories import Trajectories
from traffic2d.results.folder import ResultFolder
from traffic2d.results.frames import RESULT, write_frames
from traffic2d.results.result import Result, road_summary
from traffic2d.settings import Commas, InputPath, PositiveLength, PositiveTime, Time
from traffic2d.studies.density import measured
from traffic2d.studies.density.settings import DetectorKdeSettings
from traffic2d.studies.output.publish import publish

log = logging.getLogger(__name__)

Times = Annotated[
    tuple[Time, ...],
    Commas,
    BeforeValidator(lambda value: [value] if isinstance(value, int | float) else value),
    Field(min_length=1),
]
"""One time, or a list of them."""


class DensitySettings(RecordingOptions):
    """A recording, and the kernel and cells that make a density of it."""

    dataset: InputPath
    bandwidth: Bandwidth = "auto"
    dx: PositiveLength | None = None
    dy: PositiveLength | None = None

    def grid(self, road: Road, dx: float, dy: float, classes: int) -> Grid:
        """The grid on `road`; `dx` and `dy` serve where the settings have none."""
        dx, dy = self.dx or dx, self.dy or dy
        cells = max(road.length / dx, 1) * max(road.width / dy, 1) * classes
        limits.CELLS.check(cells, "dx, dy and bandwidth", "Make them larger")
        return Grid.with_spacing(road, dx, dy)


class KdeSettings(DensitySettings):
    """The options of `traffic2d kde`."""

    time: Times | None = None
    every: PositiveTime | None = None
    until: Time | None = None


def kde(
    settings: KdeSettings | DetectorKdeSettings,
    out: str | Path,
    *,
    plots: bool = True,
    progress: Progress = no_progress,
) -> Result:
    """Write the density of `settings.dataset` to the folder `out`.

    That is the kernel density of a recording, or the measured field of detector data.
    """
    settings = for_dataset(settings, DetectorKdeSettings)
    if isinstance(settings, DetectorKdeSettings):
        return measured.measure(settings, out, plots, progress)
    with ResultFolder(out, [RESULT, "settings.toml"]) as folder:
        recording = read_recording(settings.dataset, settings)
        times = _times(settings, recording)
        probes = times[:: len(times) // 20 + 1]
        widths = [resolve_bandwidth(settings.bandwidth, recording, time) for time in probes]
        hx, hy = np.median(widths, axis=0).tolist()
        grid = settings.grid(recording.road, hx / 5, hy / 5, len(recording.classes))
        size = 8.0 * len(times) * len(recording.classes) * grid.nx * grid.ny
        limits.RESULT_BYTES.check(size, "every, dx and dy", "Make them larger")

        integrals, peaks = [], []

        def frames() -> Iterator[Floats]:
            for n, time in enumerate(times, 1):
                density = kernel_density(recording, time, grid, (hx, hy))
                integrals.append(density.sum(axis=(1, 2)) * grid.cell_area)
                peaks.append(float(density.sum(axis=0).max()))
                progress(n / len(times))
                yield density

        write_frames(folder.file(RESULT), grid, recording.classes, times, frames())
        _warn(max(peaks), recording.road)
        resolved: dict[str, Any] = {"bandwidth": [hx, hy], "dx": grid.dx, "dy": grid.dy}
        resolved["time"] = times[:1].tolist() if settings.every else times.tolist()
        folder.write_toml("settings.toml", settings.to_table() | resolved)
        counts = np.array([_count(recording, time) for time in times])
        summary = {
            "road": road_summary(recording.road),
            "times": times,
            "bandwidth": [hx, hy],
            "vehicles": {
                name: {"on_stretch": counts[:, k], "integral": np.array(integrals)[:, k]}
                for k, name in enumerate(recording.classes)
            },
            "peak_density": max(peaks),
            "recording": recording.report,
        }
        return publish(folder, "kde", summary, plots)


def _times(settings: KdeSettings, recording: Trajectories) -> Floats:
    start, end = recording.t_range
    for time in settings.time or ():
        check_time(recording, time, f"{settings.dataset}: time")
    if settings.every is None:
        if settings.until is not None:
            raise InputError("until: ends a series; give its step too, with --every")
        return np.unique(settings.time or [(start + end) / 2])
    if settings.time and len(settings.time) > 1:
        raise InputError("time: with --every, give one time, at which the series starts")
    first = settings.time[0] if settings.time else start
    last = end if settings.until is None else settings.until
    check_time(recording, last, f"{settings.dataset}: until")
    if last < first:
        raise InputError(f"until: {last:g} s is before the first time; give {first:g} s or later")
    steps = (last - first) / settings.every
    limits.FRAMES.check(steps + 1, "every", "Make it longer")
    return np.minimum(first + settings.every * np.arange(int(steps + 1e-9) + 1), last)


def _count(recording: Trajectories, time: float) -> Ints:
    tracks, x, _ = recording.positions(time)
    low, high = recording.road.x_range
    inside = recording.track_class[tracks[(x >= low) & (x <= high)]]
    return np.bincount(inside, minlength=len(recording.classes))


def _warn(peak: float, road: Road) -> None:
    occupancy = peak * JAM_SPACING * road.lane_width
    if peak == 0:
        log.warning("no vehicle is on the stretch at that time; choose another with --time")
    elif occupancy > 1:
        log.warning(
            "the density peaks at %.2g times that of a jam of cars, so a simulation could not "
            "start from it; a wider --bandwidth would lower the peak",
            occupancy,
        )


def describe(summary: dict[str, Any]) -> Iterator[str]:
    """The result in sentences."""
    if "detector_data" in summary:
        yield from measured.describe(summary)
        return
    yield from summary["recording"]["lines"]
    times, (hx, hy) = summary["times"], summary["bandwidth"]
    when = f"{times[0]:.10g} s"
    if len(times) > 1:
        when = f"{len(times)} times from {times[0]:.10g} to {times[-1]:.10g} s"
    yield f"Density at {when}, with bandwidths {hx:.3g} m along and {hy:.3g} m across the road."
    for name, vehicles in summary["vehicles"].items():
        count, integral = np.mean(vehicles["on_stretch"]), np.mean(vehicles["integral"])
        mean = " on average" if len(times) > 1 else ""
        yield f"  {name}: {count:.4g} on the stretch{mean}; the density holds {integral:.2f}"
