"""`calibrate` of detector data, from the settings to a result folder."""

from pathlib import Path
from typing import Any

import numpy as np

from traffic2d.detectors.judging import leave_out_faulty
from traffic2d.detectors.read import read_detectors
from traffic2d.detectors.stations import count_lanes, require
from traffic2d.parallel import Placement
from traffic2d.plots.publish import publish
from traffic2d.progress import Progress, no_progress
from traffic2d.results.folder import ResultFolder
from traffic2d.results.result import Result
from traffic2d.results.summaries.common import data_summary
from traffic2d.results.summaries.corridor import CorridorSummary, Goodness, describe_model
from traffic2d.scenario.load import load_scenario
from traffic2d.scenario.problem import prepare
from traffic2d.simulation.simulation import Simulation
from traffic2d.studies.calibrate.detectors import goodness
from traffic2d.studies.calibrate.detectors.findings import Findings
from traffic2d.studies.calibrate.detectors.fit import fit_corridor
from traffic2d.studies.calibrate.detectors.layout import Layout
from traffic2d.studies.calibrate.detectors.measured import Measured
from traffic2d.studies.calibrate.detectors.scenario_files import (
    MODEL,
    SCENARIO,
    write_model,
    write_scenario,
)
from traffic2d.studies.calibrate.detectors.survey import survey
from traffic2d.studies.calibrate.detectors.trial import (
    GAUGES,
    Simulated,
    run_to_end,
)
from traffic2d.studies.calibrate.settings import CorridorSettings
from traffic2d.units import HOUR

_ARRAYS = "fit.npz"


def calibrate_corridor(
    settings: CorridorSettings,
    out: str | Path,
    placement: Placement | None = None,
    *,
    plots: bool = True,
    progress: Progress = no_progress,
) -> Result:
    """Fit a corridor to `settings.dataset`, and write it to the folder `out`.

    The trial runs are made where `placement` says, or else in this process.

    `plots` says whether to draw, and `progress` is told the share that is done.
    """
    with ResultFolder(out, [MODEL, SCENARIO, _ARRAYS, "inflow.csv", "settings.toml"]) as folder:
        data = read_detectors(settings.dataset, settings)
        require(data, "calibrate", 2)
        lanes, data = count_lanes(data), leave_out_faulty(data, settings.keep)
        require(data, "calibrate", 2)
        found = survey(data, np.array([lanes[name] for name in data.names]), settings)
        trials = [found.trial(n) for n in range(len(found.days))]
        fit = fit_corridor(found, trials, settings, placement, progress)

        corridor, day = fit.corridor, found.days[found.typical]
        runs = [trial.run(corridor) for trial in trials]
        findings = Findings(found, fit, runs).summary()
        traffic = found.traffic(found.typical, folder.staging)
        write_model(folder.staging, corridor, describe_model(findings))
        write_scenario(folder.staging, corridor, day.data, traffic)
        folder.write_toml("settings.toml", settings.to_table() | {"dx": corridor.layout.dx})

        # What is reported of the written day comes from the files, as `simulate` will read them.
        problem, density = prepare(load_scenario(folder.file(SCENARIO)), SCENARIO)
        runs[found.typical] = run = run_to_end(Simulation.of(problem, density, gauges=GAUGES))
        pairs = list(zip(found.days, runs, strict=True))
        days: list[Goodness] = [
            {"day": d.data.day, **goodness.goodness([(d, r)], corridor.layout)} for d, r in pairs
        ]
        folder.write_npz(_ARRAYS, **_for_pictures(day, run, corridor.layout))
        summary: CorridorSummary = {
            **findings,
            "day": day.data.day,
            "period": day.interval,
            "runs": fit.runs,
            "fit": days[found.typical],
            "fit_of_all_days": goodness.goodness(pairs, corridor.layout),
            "days": days,
            "ramps": {
                direction: [r["name"] for r in traffic[f"{direction}_ramp"]]
                for direction in ("on", "off")
            },
            "entrance_queued_seconds": day.queued[0].sum() * day.interval,
            "exit_queued_seconds": sum(cap.end - cap.start for cap in problem.controls.exit_caps),
            "lanes_known": all(station.lanes for station in data.stations),
            "first_station_x": corridor.layout.x[0],
            "detector_data": data_summary(data),
        }
        return publish(folder, "corridor", summary, plots)


def _for_pictures(day: Measured, run: Simulated, layout: Layout) -> dict[str, Any]:
    """Each but `start` has the measured values first, and then the simulated ones."""
    arrays = {
        "start": day.data.start,
        "speed": [day.speed, run.speed()],
        "flow": [day.flow, run.flow.sum(axis=(2, 3))],
        "hourly_flow": goodness.mean_flows(day, run, HOUR),
        "travel_time": goodness.travel_times(day, run, layout),
    }
    if day.data.by_lane:
        arrays["lane_counts"] = goodness.lane_counts(day, run).sum(axis=2)
    return {name: np.asarray(values) for name, values in arrays.items()}
