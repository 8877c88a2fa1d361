"""`traffic2d riemann`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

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
    console.report(result, _lines(result.summary))


def _lines(summary: Mapping[str, Any]) -> Iterator[str]:
    yield f"Case {summary['case']}: {summary['case_name']}"
    for half_axis, wave in summary["waves"].items():
        yield f"  {half_axis:<6}{_wave(wave)}"
    for name, (x, y) in summary["points"].items():
        yield f"  {name} = ({x:.4g}, {y:.4g}) m"
    yield (
        f"L1 error of the occupancy at t = {summary['time']:.4g} s: {summary['l1_error']:.4g} m² "
        f"({summary['scheme']}, {summary['cells']} cells a side, {summary['steps']} steps)"
    )
    if study := summary.get("convergence"):
        yield f"{'cells':>7}{'L1 error':>12}{'order':>7}"
        for row in study["grids"]:
            order = "" if row["order"] is None else f"{row['order']:7.2f}"
            yield f"{row['cells']:>7}{row['l1_error']:>12.4g}{order}"
        if study["order"] is not None:
            yield f"Observed order: {study['order']:.2f}"


def _wave(wave: Mapping[str, Any]) -> str:
    if wave["kind"] == "none":
        return "none"
    speeds = " to ".join(f"{speed:.4g}" for speed in dict.fromkeys(wave["speeds"]))
    text = f"{wave['kind']} at {speeds} m/s"
    if wave["kind"] != "contact" and wave["contact_speed"] is not None:
        text += f", and a contact at {wave['contact_speed']:.4g} m/s"
    return text
