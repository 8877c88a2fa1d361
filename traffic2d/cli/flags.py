"""A command's flags, made from its settings, so that each is declared once."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic.fields import FieldInfo
from typer import Option

from traffic2d.errors import InputError
from traffic2d.settings import Settings, holds_path, read_toml

Command = Callable[..., None]
Flags = dict[str, Any]
"""The value of each flag as it was typed; None where it was not given."""

ForRecording = TypeVar("ForRecording", bound=Settings)
ForDetectors = TypeVar("ForDetectors", bound=Settings)


def with_flags(
    parameter: str, settings: type[Settings], for_detectors: type[Settings] | None = None
) -> Callable[[Command], Command]:
    """Give a command the flags of `settings`, in place of its `parameter`, which gets `Flags`.

    A command that also takes detector data has the flags of `for_detectors` too.
    """
    own, theirs = (
        {name: field for name, field in kind.model_fields.items() if field.json_schema_extra}
        for kind in (settings, for_detectors or Settings)
    )
    names = sorted(own | theirs, key=lambda name: name != "dataset")

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_them(**given: Any) -> None:
            flags = {name: given.pop(name, None) for name in names}
            command(**{parameter: flags}, **given)

        parameters = []
        for name, old in inspect.signature(command).parameters.items():
            made = (
                [_flag(n, own.get(n), theirs.get(n)) for n in names] if name == parameter else [old]
            )
            parameters += [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in made]
        with_them.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_them.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_them

    return decorate


def _flag(name: str, own: FieldInfo | None, for_detectors: FieldInfo | None) -> inspect.Parameter:
    """Its value stays text, so that the settings can read a unit in it."""
    field: Any = own or for_detectors
    other: Any = for_detectors or own
    about, shown = field.description, field.json_schema_extra["shown"]
    if own is None:
        about = f"Detectors: {about}"
    elif other.description != about:
        about += f" Detectors: {other.description}"
    if other.json_schema_extra["shown"] not in (None, shown):
        shown = f"{shown}; detectors: {other.json_schema_extra['shown']}"
    flag = name.replace("_", "-")
    kind: Any = Path if holds_path(field.annotation) else str
    if field.annotation is bool:
        flag, kind = f"{flag}/--no-{flag}", bool
    metavar = field.json_schema_extra["metavar"] or None
    option = Option(f"--{flag}", metavar=metavar, help=about, show_default=shown or False)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


def settings_for_data(
    for_recording: type[ForRecording],
    for_detectors: type[ForDetectors],
    config: Path | None,
    **flags: Any,
) -> ForRecording | ForDetectors:
    """The settings of the kind that suits the dataset. Flags of the other kind are refused."""
    from traffic2d.detectors.read import is_detector_data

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
