"""The options that several commands take."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Folder for the results.", show_default="results/<name>"),
]
NoPlots = Annotated[bool, Option("--no-plots", help="Draw no pictures.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]
Json = Annotated[bool, Option("--json", help="Print summary.json on standard output.")]
Config = Annotated[
    Path | None,
    Option(metavar="FILE", help="TOML file of these options (with _ for -); flags win."),
]
Assignments = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key, as in grid.dx=5 or 'inflow.0.flow=3000 veh/h'. A bare number is "
        "SI (m, s, m/s). May be repeated.",
    ),
]
Threads = Annotated[
    int | None,
    Option(min=1, metavar="N", help="Most threads to use.", show_default="all, on large grids"),
]
Workers = Annotated[
    int | None,
    Option(min=1, metavar="N", help="Local processes to use.", show_default="one a core"),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Run on the Dask cluster with this scheduler, as in tcp://HOST:8786.",
        show_default="run on this machine",
    ),
]
Timeout = Annotated[
    str, Option(metavar="T", help="Wait this long, in s, for the scheduler or for any worker.")
]
Animate = Annotated[bool, Option("--animate", help="Also make a GIF of the saved times.")]


def text_option(metavar: str, about: str, default: str) -> Any:
    """An option that stays text, so that the settings can read its unit."""
    return Option(metavar=metavar, help=about, show_default=default)


Bandwidth = Annotated[
    str | None,
    text_option(
        "HX,HY",
        "Kernel widths in m along and across the road; or auto (half the vehicle spacing, half "
        "a lane); or paper (a twentieth of the road).",
        "auto",
    ),
]
