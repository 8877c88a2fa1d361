"""A model file, as `calibrate` writes it: a scenario's [model] and [classes] tables alone."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import model_validator

from traffic2d.errors import InputError
from traffic2d.model.road import Road
from traffic2d.model.traffic import Model
from traffic2d.scenario.bare_numbers import bare_numbers
from traffic2d.scenario.class_table import Classes
from traffic2d.scenario.model_table import ModelTable
from traffic2d.scenario.presets import with_preset
from traffic2d.settings import FORMAT_VERSION, FormatVersion, Settings, read_toml

log = logging.getLogger(__name__)


class ModelFile(Settings):
    format_version: FormatVersion = FORMAT_VERSION
    model: ModelTable = ModelTable.model_construct()
    classes: Classes

    @model_validator(mode="before")
    @classmethod
    def _over_preset(cls, table: object) -> object:
        return with_preset(table, cls.model_fields) if isinstance(table, Mapping) else table


def read_model_tables(path: Path) -> dict[str, Any]:
    """The file's tables as they are written, checked here so that an error names this file."""
    table = read_toml(path)
    ModelFile.parse(table, str(path))
    return table


def load_model(path: str | Path, road: Road) -> Model:
    """The model in the file `path`, on `road`."""
    table = read_toml(Path(path))
    file = ModelFile.parse(table, str(path))
    for warning in bare_numbers(table):
        log.warning("%s: %s", path, warning)
    try:
        model = file.model.build(file.classes, road)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for vehicle in model.classes:
        if len(vehicle.lane_vx) not in (0, road.lanes):
            raise InputError(
                f"{path}: classes.{vehicle.name}.vx: give one speed, or {road.lanes} for the lanes"
            )
    return model
