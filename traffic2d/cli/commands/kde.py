"""`traffic2d kde`."""

from pathlib import Path
from typing import Annotated, Any

from traffic2d.cli.console import Console
from traffic2d.cli.detector_options import settings_for_data, with_data_options
from traffic2d.cli.options import Bandwidth, Config, Json, NoPlots, Out, Quiet, text_option


@with_data_options
def command(
    recording: dict[str, Any],
    time: Annotated[
        str | None,
        text_option("T", "Time in s, or several as T1,T2.", "mid-period; with --every, the start"),
    ] = None,
    every: Annotated[
        str | None,
        text_option("S", "Step of a series, in s. Detectors: the interval to draw.", "no series"),
    ] = None,
    until: Annotated[str | None, text_option("T", "End of a series, in s.", "the end")] = None,
    bandwidth: Bandwidth = None,
    dx: Annotated[
        str | None, text_option("M", "Cell length in m.", "HX / 5; detectors: 80 to 200 cells")
    ] = None,
    dy: Annotated[str | None, text_option("M", "Cell width in m.", "HY / 5")] = None,
    config: Config = None,
    out: Out = None,
    no_plots: NoPlots = False,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Turn a recording into a density of each class, in veh/m².

    Given detector data, draw the measured speed, flow and density against place and time.

    \b
    Example:
      traffic2d sample
      traffic2d kde --dataset sample.csv --time 60
      traffic2d sample --detectors
      traffic2d kde --dataset detectors.csv
    """
    from traffic2d.studies.density.kde import KdeSettings, describe, kde
    from traffic2d.studies.density.settings import DetectorKdeSettings

    console = Console(quiet, json)
    own = {"time": time, "every": every, "until": until, "bandwidth": bandwidth, "dx": dx, "dy": dy}
    settings = settings_for_data(KdeSettings, DetectorKdeSettings, config, **recording, **own)
    with console.progress("Density") as progress:
        result = kde(settings, out or Path("results/kde"), plots=not no_plots, progress=progress)
    console.report(result, describe(result.summary))
