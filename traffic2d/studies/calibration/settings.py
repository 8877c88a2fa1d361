"""What a user can say about a fit."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from traffic2d.recordings.options import RecordingOptions, as_pairs
from traffic2d.settings import (
    Density,
    InputPath,
    Number,
    PositiveLength,
    PositiveTime,
    Settings,
    SpeedLaw,
)


class FitOptions(Settings):
    """The choices in a fit. What is None has a default that follows from the data."""

    speeds: Literal["per-class", "shared"] = "per-class"
    speed_law: SpeedLaw = "greenshields"
    jam_density: Density | None = None
    """Per length of road, over all lanes."""
    pce: Annotated[dict[str, Annotated[Number, Field(gt=0)]], BeforeValidator(as_pairs)] | None = (
        None
    )
    interval: PositiveTime = 1.0
    aggregate: PositiveTime | None = None
    cell_length: PositiveLength | None = None


class CalibrateSettings(FitOptions, RecordingOptions):
    """The options of `traffic2d calibrate`."""

    dataset: InputPath
