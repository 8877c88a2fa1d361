"""`traffic2d validate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from traffic2d.cli.commands.calibrate import Speeds
from traffic2d.cli.console import Console
from traffic2d.cli.detector_options import settings_for_data, with_data_options
from traffic2d.cli.options import Bandwidth, Config, Json, NoPlots, Out, Quiet, text_option


@with_data_options
def command(
    recording: dict[str, Any],
    model: Annotated[
        Path | None,
        text_option(
            "FILE", "A model.toml from calibrate.", "fit to the past, or to the end stations"
        ),
    ] = None,
    horizon: Annotated[
        str | None, text_option("S", "How far ahead, in s.", "10, or what the stretch allows")
    ] = None,
    bandwidth: Bandwidth = None,
    speed_groups: Annotated[
        str | None,
        text_option("N", "Make N classes from the vehicles' recent speeds.", "recorded classes"),
    ] = None,
    starts: Annotated[
        str | None,
        text_option("T1,T2,...", "Start times in s.", "up to 24, after a third of the period"),
    ] = None,
    every: Annotated[
        str | None, text_option("S", "Time between scores, in s.", "0.5; detectors: their interval")
    ] = None,
    history: Annotated[
        str | None, text_option("S", "Time over which a recent speed is measured, in s.", "2")
    ] = None,
    score_range: Annotated[
        str | None,
        text_option("A,B", "Road to score, in m.", "what new arrivals cannot reach"),
    ] = None,
    extend: Annotated[
        bool | None,
        Option(
            "--extend/--no-extend",
            help="Continue tracks in straight lines beyond a short camera view, as the paper does.",
            show_default="measured positions only",
        ),
    ] = None,
    speeds: Speeds = None,
    speed_law: Annotated[
        str | None,
        text_option("NAME", "The law to fit.", "greenshields; with --speed-groups, triangular"),
    ] = None,
    scheme: Annotated[str | None, text_option("NAME", "muscl, upwind or rusanov.", "muscl")] = None,
    dx: Annotated[
        str | None, text_option("M", "Cell length in m.", "HX / 10; detectors: about 100")
    ] = None,
    dy: Annotated[str | None, text_option("M", "Cell width in m.", "HY / 3")] = None,
    config: Config = None,
    out: Out = None,
    no_plots: NoPlots = False,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Forecast a recording from its own past, and score the model beside three baselines.

    Given detector data, predict the inner stations from the two ends alone, beside a straight
    line and adaptive smoothing.

    \b
    Example:
      traffic2d sample
      traffic2d validate --dataset sample.csv --speed-groups 8
      traffic2d sample --detectors
      traffic2d validate --dataset detectors.csv --x-range B,F
    """
    from traffic2d.studies.between.settings import DetectorValidateSettings
    from traffic2d.studies.validation.settings import ValidateSettings
    from traffic2d.studies.validation.validate import describe, validate

    console = Console(quiet, json)
    settings = settings_for_data(
        ValidateSettings,
        DetectorValidateSettings,
        config,
        **recording,
        model=model,
        horizon=horizon,
        bandwidth=bandwidth,
        speed_groups=speed_groups,
        starts=starts,
        every=every,
        history=history,
        score_range=score_range,
        extend=extend,
        speeds=speeds,
        speed_law=speed_law,
        scheme=scheme,
        dx=dx,
        dy=dy,
    )
    with console.progress("Forecasting") as progress:
        folder = out or Path("results/validate")
        result = validate(settings, folder, plots=not no_plots, progress=progress)
    console.report(result, describe(result.summary))
