"""The flags of every command that reads a recording."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

# name: (metavar, help, default)
_FLAGS = {
    "x_range": ("A,B", "Stretch of road to use, in m.", "where the recording covers the road"),
    "t_range": ("A,B", "Period to use, in s.", "while the recording covers the stretch"),
    "lanes": ("N", "Number of lanes.", "found from the data"),
    "y_range": (
        "A,B",
        "Right and left road edge, in m, as the report gives them.",
        "found from the data",
    ),
    "site": ("NAME", "Site, run or file to take, where there are several.", "the largest"),
    "period": ("N", "Recording period to take, counted from 1.", "the largest"),
    "direction": ("NAME", "Direction of travel: +x, -x, or north, south...", "the largest"),
    "format": (
        "NAME",
        "table, ngsim, highsim, highd, exid, interaction, tgsim, dlr, sumo or vissim.",
        "found from the content",
    ),
    "columns": (
        "ROLE=NAME,...",
        "Columns for id, t, x, y, class, length, speed, lane and site, by name or number.",
        "the format's",
    ),
    "units": (
        "ROLE=UNIT,...",
        "Units of columns, as in x=ft,y=ft,t=0.04s.",
        "the header's, or the format's",
    ),
    "class_map": (
        "LABEL=CLASS,...",
        "Class of each vehicle label; * is every other label, and the class drop leaves it out.",
        "van=car,motorcycle=car,bus=truck",
    ),
    "position": ("POINT", "Point of a vehicle that x gives: centre, front, rear.", "the format's"),
    "lengths": ("LABEL=M,...", "Vehicle lengths in m, to find centres.", "found from the data"),
    "y_axis": ("SIDE", "Side on which y grows, facing +x: left or right.", "the format's"),
    "frame": ("KIND", "road if x is along the road; world for a map.", "found from the data"),
    "decimal": ("MARK", "A table's decimal mark: point or comma.", "found from the data"),
    "max_gap": ("S", "Longest gap in a track to bridge, in s.", "2 s, or 3 sample intervals"),
    "encoding": ("NAME", "Code page of the text, such as cp1251 or gbk.", "Unicode, else cp1252"),
    "skip_checks": (
        "NAME,...",
        "Checks to overrule: speeds, lanes, lengths, overlap, runs, network or all.",
        "none",
    ),
}


def _parameter(name: str, kind: Any, metavar: str, text: str, default: str | bool) -> Any:
    option = Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text, show_default=default)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def with_recording_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` the recording flags, in place of its parameter `recording`.

    That parameter gets their values as a dict, None where not given, "dataset" among them.
    """
    about = "The recording: a file, an archive or a folder. Required, here or in --config."
    dataset = _parameter("dataset", Path | None, "PATH", about, False)
    flags = [_parameter(name, str | None, *texts) for name, texts in _FLAGS.items()]
    own = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in inspect.signature(command, eval_str=True).parameters.values()
        if parameter.name != "recording"
    ]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        recording = {name: given.pop(name, None) for name in ("dataset", *_FLAGS)}
        command(recording=recording, **given)

    parameters = [dataset, *own, *flags]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
