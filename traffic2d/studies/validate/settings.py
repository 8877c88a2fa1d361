"""What a user can say about a validation."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from traffic2d.detectors.options import DetectorSettings
from traffic2d.fitting.options import FitOptions
from traffic2d.recordings.density.settings import DensitySettings, Times
from traffic2d.settings import Count, InputPath, LengthRange, PositiveLength, PositiveTime, flag
from traffic2d.solver.setup import Scheme


class ValidateSettings(FitOptions, DensitySettings):
    """The options of `traffic2d validate`. Those of the fit serve when there is no `model`.

    Each field has its meaning and unit as its description. A number is SI, and a string has its
    unit.
    """

    model: InputPath | None = flag(
        None, "FILE", "A model.toml from calibrate.", "fit to the past, or to the end stations"
    )
    horizon: PositiveTime | None = flag(
        None, "S", "How far ahead, in s.", "10, or what the stretch allows"
    )
    every: PositiveTime = flag(0.5, "S", "Time between scores, in s.", "0.5")
    starts: Times | None = flag(
        None, "T1,T2,...", "Start times in s.", "up to 24, after a third of the period"
    )
    speed_groups: Annotated[Count, Field(le=64)] | None = flag(
        None, "N", "Make N classes from the vehicles' recent speeds.", "recorded classes"
    )
    history: PositiveTime = flag(2.0, "S", "Time over which a recent speed is measured, in s.", "2")
    score_range: LengthRange | None = flag(
        None, "A,B", "Road to score, in m.", "what new arrivals cannot reach"
    )
    extend: bool = flag(
        False,
        "",
        "Continue tracks in straight lines beyond a short camera view, as the paper does.",
        "measured positions only",
    )
    scheme: Scheme = flag("muscl", "NAME", "muscl, upwind or rusanov.", "muscl")

    @model_validator(mode="before")
    @classmethod
    def _law_for_groups(cls, table: object) -> object:
        """Groups are for keeping each vehicle's speed, and under the paper's law a vehicle is
        slowed by its own kernel. So they go with the triangular law, unless one is named."""
        if isinstance(table, Mapping) and table.get("speed_groups") and not table.get("model"):
            return {"speed_law": "triangular", **table}
        return table

    @model_validator(mode="after")
    def _one_source_of_the_model(self) -> Self:
        for key in FitOptions.model_fields:
            if self.model and key in self.model_fields_set and getattr(self, key) is not None:
                raise ValueError(f"{key}: steers a fit, and with model there is none; drop one")
        return self


class DetectorValidateSettings(DetectorSettings):
    """The options of `traffic2d validate`, given detector data.

    Each field has its meaning and unit as its description. A number is SI, and a string has its
    unit.
    """

    model: InputPath | None = flag(
        None, "FILE", "A model.toml from calibrate.", "fit to the past, or to the end stations"
    )
    every: PositiveTime | None = flag(
        None, "S", "Join intervals into ones of about this length, in s.", "their own"
    )
    dx: PositiveLength | None = flag(None, "M", "Cell length in m.", "about 100")
    scheme: Scheme = flag("muscl", "NAME", "muscl, upwind or rusanov.", "muscl")
