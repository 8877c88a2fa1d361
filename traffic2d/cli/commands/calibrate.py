"""`traffic2d calibrate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from traffic2d.cli.console import Console
from traffic2d.cli.detector_options import settings_for_data, with_data_options
from traffic2d.cli.options import (
    Config,
    Json,
    NoPlots,
    Out,
    Quiet,
    Scheduler,
    Timeout,
    Workers,
    text_option,
)
from traffic2d.errors import InputError

Speeds = Annotated[
    str | None,
    text_option("KIND", "per-class: a free velocity for each class; shared: one.", "per-class"),
]


@with_data_options
def command(
    recording: dict[str, Any],
    speeds: Speeds = None,
    speed_law: Annotated[
        str | None,
        text_option(
            "NAME",
            "greenshields (the paper's), or for queues triangular or smulders.",
            "greenshields; detectors: smulders",
        ),
    ] = None,
    jam_density: Annotated[
        str | None,
        text_option(
            "DENSITY",
            'Jam density over all lanes, in veh/m or as "400 veh/km".',
            "lanes / 7.5 m; for queues, fitted if the data can tell",
        ),
    ] = None,
    pce: Annotated[
        str | None,
        text_option("CLASS=N,...", "Sizes in cars.", "truck=2, others 1; all 1 if shared"),
    ] = None,
    interval: Annotated[
        str | None,
        text_option(
            "S",
            "Time between looks at the road, in s. Detectors: their interval.",
            "1; detectors: found from the times",
        ),
    ] = None,
    aggregate: Annotated[
        str | None,
        text_option(
            "S",
            "Window of averaging, in s.",
            "20; greenshields: 60; at most a quarter of the period",
        ),
    ] = None,
    cell_length: Annotated[
        str | None, text_option("M", "Length of the cells of a fit to queues, in m.", "100")
    ] = None,
    second_order: Annotated[
        bool,
        Option("--second-order", help="Detectors: also fit relaxation_time and anticipation."),
    ] = False,
    dx: Annotated[
        str | None, text_option("M", "Detectors: cell length in m.", "by their spacing, to 300")
    ] = None,
    runs: Annotated[
        str | None,
        text_option("N", "Detectors: trial runs of the search; 0 for none.", "by the job's size"),
    ] = None,
    seed: Annotated[str | None, text_option("N", "Detectors: seed of the search.", "0")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    timeout: Timeout = "30",
    config: Config = None,
    out: Out = None,
    no_plots: NoPlots = False,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Fit the model to a recording, and write it as model.toml.

    Given detector data, also write scenario.toml: the corridor with its ramps, bottlenecks and
    incidents, ready for simulate.

    \b
    Example:
      traffic2d sample
      traffic2d calibrate --dataset sample.csv
      traffic2d sample --detectors
      traffic2d calibrate --dataset detectors.csv
    """
    from traffic2d.studies.calibration.settings import CalibrateSettings
    from traffic2d.studies.corridor.settings import CorridorSettings

    console = Console(quiet, json)
    settings = settings_for_data(
        CalibrateSettings,
        CorridorSettings,
        config,
        **recording,  # --interval is a detector flag too, so it comes in here
        speeds=speeds,
        speed_law=speed_law,
        jam_density=jam_density,
        pce=pce,
        aggregate=aggregate,
        cell_length=cell_length,
        second_order=second_order or None,
        dx=dx,
        runs=runs,
        seed=seed,
    )
    folder, plots = out or Path("results/calibrate"), not no_plots
    with console.progress("Calibrating") as progress:
        if isinstance(settings, CorridorSettings):
            from traffic2d.studies.corridor.report import describe
            from traffic2d.studies.corridor.run import calibrate_corridor
            from traffic2d.studies.workers import Placement

            place = Placement.from_options(workers=workers, scheduler=scheduler, timeout=timeout)
            result = calibrate_corridor(settings, folder, place, plots=plots, progress=progress)
            lines = describe(result.summary)
        elif workers or scheduler:
            raise InputError(
                f"{settings.dataset}: is not detector data, so it has no use for "
                f"{'--workers' if workers else '--scheduler'}; leave that out"
            )
        else:
            from traffic2d.studies.calibration import calibrate as of_recording

            result = of_recording.calibrate(settings, folder, plots=plots, progress=progress)
            lines = of_recording.describe(result.summary)
    console.report(result, lines)
