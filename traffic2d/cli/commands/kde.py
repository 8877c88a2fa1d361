"""`traffic2d kde`."""

from pathlib import Path
from typing import Annotated, Any

from traffic2d.cli.console import Console
from traffic2d.cli.options import Bandwidth, Config, Json, NoPlots, Out, Quiet, text_option
from traffic2d.cli.recording_options import with_recording_options


@with_recording_options
def command(
    recording: dict[str, Any],
    time: Annotated[
        str | None,
        text_option("T", "Time in s, or several as T1,T2.", "mid-period; with --every, the start"),
    ] = None,
    every: Annotated[str | None, text_option("S", "Step of a series, in s.", "no series")] = None,
    until: Annotated[str | None, text_option("T", "End of a series, in s.", "the end")] = None,
    bandwidth: Bandwidth = None,
    dx: Annotated[str | None, text_option("M", "Cell length in m.", "HX / 5")] = None,
    dy: Annotated[str | None, text_option("M", "Cell width in m.", "HY / 5")] = None,
    config: Config = None,
    out: Out = None,
    no_plots: NoPlots = False,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Turn a recording into a density of each class, in veh/m².

    \b
    Example:
      traffic2d sample
      traffic2d kde --dataset sample.csv --time 60
    """
    from traffic2d.studies.density.kde import KdeSettings, describe, kde

    console = Console(quiet, json)
    settings = KdeSettings.from_options(
        config, **recording, time=time, every=every, until=until, bandwidth=bandwidth, dx=dx, dy=dy
    )
    with console.progress("Density") as progress:
        result = kde(settings, out or Path("results/kde"), plots=not no_plots, progress=progress)
    console.report(result, describe(result.summary))
