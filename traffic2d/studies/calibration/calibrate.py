"""`calibrate`: a fit, written as a model file with its evidence."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from traffic2d.detectors.read import for_dataset
from traffic2d.model.road import Road
from traffic2d.model.traffic import Model
from traffic2d.progress import Progress, no_progress
from traffic2d.recordings.read import read_recording
from traffic2d.results.folder import ResultFolder
from traffic2d.results.result import Result, road_summary
from traffic2d.scenario.model_table import car_speed
from traffic2d.studies.calibration.fit import Fit, fit_model
from traffic2d.studies.calibration.report import describe_fit, observed, summarise
from traffic2d.studies.calibration.settings import CalibrateSettings
from traffic2d.studies.corridor.run import calibrate_corridor
from traffic2d.studies.corridor.settings import CorridorSettings
from traffic2d.studies.output.publish import publish

MODEL = "model.toml"


def calibrate(
    settings: CalibrateSettings,
    out: str | Path,
    *,
    plots: bool = True,
    progress: Progress = no_progress,
) -> Result:
    """Fit the model to `settings.dataset`, and write it to the folder `out`.

    Detector data gets `calibrate_corridor`.
    """
    if isinstance(corridor := for_dataset(settings, CorridorSettings), CorridorSettings):
        return calibrate_corridor(corridor, out, plots=plots, progress=progress)
    with ResultFolder(out, [MODEL, "diagrams.npz", "diagrams.csv", "settings.toml"]) as folder:
        recording = read_recording(settings.dataset, settings)
        progress(0.6)
        fit = fit_model(recording, settings, str(settings.dataset))
        progress(0.8)
        summary = summarise(fit)
        write_model(folder, fit.model, recording.road, summary["notes"])
        _write_diagrams(folder, fit, recording.t_range[0])
        folder.write_toml("settings.toml", fit.options.to_table())
        summary |= {
            "road": road_summary(recording.road),
            "t_range": recording.t_range,
            "recording": recording.report,
        }
        return publish(folder, "calibrate", summary, plots)


def write_model(folder: ResultFolder, model: Model, road: Road, notes: list[str]) -> None:
    """Write `model.toml`, whose tables are a scenario's."""
    laws = {
        "speed_law": model.speed_law,
        "jam_density": model.jam_density * road.width,
        "jam_density_lanes": road.lanes,
    }
    curve = model.curve(car_speed(model.classes))
    if model.speed_law == "smulders":
        laws["critical_speed"] = model.critical_speed
    # A scenario refuses a capacity whose waves would be faster than its traffic.
    if model.speed_law == "smulders" and model.wave_speed < 0.99 * curve.critical_speed:
        laws["capacity"] = float(curve.capacity) * model.jam_density * road.lane_width
    elif curve.has_wave:
        laws["wave_speed"] = model.wave_speed
    classes = {c.name: {"vx": c.vx, "vy": c.vy, "pce": c.pce} for c in model.classes}
    head = [
        "Fitted by traffic2d. Speeds are in m/s, and jam_density in veh/m over all lanes.",
        f'A scenario uses it with this line above its first table: include = "{MODEL}"',
        *(["The capacity is that of one lane, in cars a second."] * ("capacity" in laws)),
        *notes,
    ]
    # The notes hold class names, and TOML allows no control character in a comment.
    comment = "\n".join("".join(filter(str.isprintable, line)) for line in head)
    folder.write_toml(MODEL, {"model": laws, "classes": classes}, comment)


def _write_diagrams(folder: ResultFolder, fit: Fit, start: float) -> None:
    """The points of the diagrams: one for each class in each cell that holds a vehicle."""
    seen, names = fit.seen, fit.model.names
    density, speeds = observed(fit)
    used = np.flatnonzero(density.any(axis=0))
    density, speeds = density[:, used], speeds[:, :, used]
    window, row, column = np.unravel_index(used, seen.shape)
    t = start + (np.cumsum(seen.ticks) - seen.ticks)[window] * fit.options.interval
    x, y = seen.grid.x[column], seen.grid.y[row]
    states: dict[str, Any] = {}
    if fit.lane_cells:
        states = {key: getattr(fit.lane_cells, key).ravel()[used] for key in ("free", "congested")}
    vx, vy = speeds
    folder.write_npz(
        "diagrams.npz", classes=names, t=t, x=x, y=y, density=density, vx=vx, vy=vy, **states
    )
    header = ["t_s", "x_m", "y_m", "class", "density_veh_per_m", "vx_m_per_s", "vy_m_per_s"]
    header += ["flux_x_veh_per_s", "flux_y_veh_per_s"]
    values = np.stack([density, vx, vy, density * vx, density * vy], axis=-1)
    rows = ([t[n], x[n], y[n], names[k], *values[k, n]] for n, k in np.argwhere(density.T > 0))
    folder.write_csv("diagrams.csv", header, rows)


def describe(summary: dict[str, Any]) -> Iterator[str]:
    """The result in sentences."""
    yield from summary["recording"]["lines"]
    yield from describe_fit(summary)
