"""`traffic2d riemann`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from traffic2d.cli.console import Console
from traffic2d.cli.options import Config, Json, NoPlots, Out, Quiet, Threads


def command(
    case: Annotated[
        int | None, Option(metavar="1..5", help="Take the states of this test of the paper.")
    ] = None,
    states: Annotated[
        str | None,
        Option(metavar="NE,NW,SW,SE", help="Total occupancies, from 0 (empty) to 1 (jam)."),
    ] = None,
    cars: Annotated[
        str | None,
        Option(
            metavar="SHARE",
            help="Cars' share of the occupancy, 0 to 1: one value, or one for each quadrant.",
            show_default="two thirds",
        ),
    ] = None,
    velocity: Annotated[
        str | None,
        Option(metavar="VX,VY", help="Free velocity of both classes, m/s.", show_default="-1,-1"),
    ] = None,
    time: Annotated[
        str | None,
        Option(metavar="T", help="End time, s.", show_default="1, or less above 4 m/s"),
    ] = None,
    cells: Annotated[
        int | None, Option(metavar="N", help="Cells along each side.", show_default="500")
    ] = None,
    scheme: Annotated[
        str | None,
        Option(metavar="NAME", help="muscl, upwind or rusanov.", show_default="muscl"),
    ] = None,
    convergence: Annotated[
        str | None,
        Option(
            metavar="N,N,...",
            help="Also solve with these cells a side, and find the order.",
            show_default="no study",
        ),
    ] = None,
    threads: Threads = None,
    config: Config = None,
    out: Out = None,
    no_plots: NoPlots = False,
    quiet: Quiet = False,
    json: Json = False,
) -> None:
    """Solve a four-quadrant problem, and compare it with the exact solution.

    Cars and trucks start with one constant state in each quadrant of the square from -5 m to 5 m.
    Give either --case or --states.

    \b
    Example:
      traffic2d riemann --case 2
      traffic2d riemann --states 0.2,0.9,0.4,0.7 --velocity 1,-0.5 --convergence 120,240,480
    """
    from traffic2d.studies.riemann.settings import RiemannSettings
    from traffic2d.studies.riemann.summary import describe

    console = Console(quiet, json)
    settings = RiemannSettings.from_options(
        config,
        case=case,
        states=states,
        cars=cars,
        velocity=velocity,
        time=time,
        cells=cells,
        scheme=scheme,
        convergence=convergence,
        threads=threads,
    )
    from traffic2d.studies.riemann.run import riemann  # after the checks: numba is slow to import

    with console.progress("Solving") as progress:
        folder = out or Path("results", "riemann")
        result = riemann(settings, folder, plots=not no_plots, progress=progress)
    console.report(result, describe(result.summary))
