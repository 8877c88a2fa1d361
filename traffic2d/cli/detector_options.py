"""The flags of a command that reads either a recording or detector data."""

import copy
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args

from typer import Option

from traffic2d.cli.recording_options import with_recording_options
from traffic2d.errors import InputError

if TYPE_CHECKING:
    from traffic2d.settings import Settings

# name: (metavar, help, default)
_FLAGS = {
    "days": ("DAY,...", "dates or weekdays to use, or ranges such as mon..fri.", "all"),
    "exclude": ("NAME,...", "stations to leave out.", "those judged faulty"),
    "keep": ("NAME,...", "stations to use even if judged faulty.", "none"),
    "positions": ("NAME=X,...", "positions of stations.", "the data's own"),
    "first_lane": ("LANE", "the lane that the data counts from: slow or fast.", "the format's"),
    "interval": ("S", "length of an interval.", "found from the times"),
    "stamp": ("END", "whether a table's time is its interval's start or end.", "start"),
    "date_order": ("ORDER", "dmy or mdy, for dates such as 03/04/2024.", "found from the data"),
}
_ALSO = {
    "dataset": "Or detector data.",
    "x_range": "Detectors: their own kilometres or miles, or two stations.",
    "t_range": "Detectors: clock times, such as 05:30,16:00.",
    "direction": "Detectors: rising or falling positions.",
    "site": "Detectors: the carriageway.",
    "columns": "Detectors: station, x, site, date, time, end, lane, lanes, class, count, flow, "
    "speed.",
    "units": "Detectors: as in x=km,speed=mph.",
}

ForRecording = TypeVar("ForRecording", bound="Settings")
ForDetectors = TypeVar("ForDetectors", bound="Settings")


def with_data_options(command: Callable[..., None]) -> Callable[..., None]:
    """Like `with_recording_options`, with the detector flags too in the dict `recording`."""

    @functools.wraps(command)
    def with_both(recording: dict[str, Any], **given: Any) -> None:
        detectors = {name: given.pop(name, None) for name in _FLAGS}
        command(recording=recording | detectors, **given)

    with_flags = with_recording_options(with_both)
    parameters = [_with_more_help(p) for p in inspect.signature(with_flags).parameters.values()]
    taken = {parameter.name for parameter in parameters}
    parameters += [_parameter(name, *texts) for name, texts in _FLAGS.items() if name not in taken]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _parameter(name: str, metavar: str, text: str, default: str) -> inspect.Parameter:
    flag = f"--{name.replace('_', '-')}"
    option = Option(flag, metavar=metavar, help=f"Detectors: {text}", show_default=default)
    annotation = Annotated[str | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _with_more_help(parameter: inspect.Parameter) -> inspect.Parameter:
    if parameter.name not in _ALSO:
        return parameter
    kind, option = get_args(parameter.annotation)
    option = copy.copy(option)
    option.help = f"{option.help} {_ALSO[parameter.name]}"
    return parameter.replace(annotation=Annotated[kind, option])


def settings_for_data(
    for_recording: type[ForRecording],
    for_detectors: type[ForDetectors],
    config: Path | None,
    **flags: Any,
) -> ForRecording | ForDetectors:
    """The settings of the kind that suits the dataset. Flags of the other kind are refused."""
    from traffic2d.detectors.read import is_detector_data
    from traffic2d.settings import read_toml

    given = {name: value for name, value in flags.items() if value is not None}
    in_file = read_toml(config) if config else {}
    dataset = given.get("dataset")
    if dataset is None and config and isinstance(in_file.get("dataset"), str):
        dataset = config.parent / Path(in_file["dataset"]).expanduser()
    if dataset is None or not Path(dataset).expanduser().exists():
        # Let the settings say what is wrong with the dataset, whichever flags came with it.
        fits = (in_file | given).keys() <= for_detectors.model_fields.keys()
        return (for_detectors if fits else for_recording).from_options(config, **given)
    detectors = is_detector_data(Path(dataset).expanduser(), (in_file | given).get("columns"))
    chosen, other = (for_detectors, for_recording) if detectors else (for_recording, for_detectors)
    foreign = [
        f"--{name.replace('_', '-')}"
        for name in in_file | given
        if name in other.model_fields and name not in chosen.model_fields
    ]
    if foreign:
        kind = "is detector data" if detectors else "is not detector data"
        raise InputError(
            f"{dataset}: {kind}, so it has no use for {', '.join(foreign)}; leave that out"
        )
    return chosen.from_options(config, **given)
