"""What a user can say about a validation."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from traffic2d.settings import Count, InputPath, LengthRange, PositiveTime
from traffic2d.solver.setup import Scheme
from traffic2d.studies.calibration.settings import FitOptions
from traffic2d.studies.density.kde import DensitySettings, Times


class ValidateSettings(FitOptions, DensitySettings):
    """The options of `traffic2d validate`. Those of the fit serve when there is no `model`."""

    model: InputPath | None = None
    horizon: PositiveTime | None = None
    every: PositiveTime = 0.5
    starts: Times | None = None
    speed_groups: Annotated[Count, Field(le=64)] | None = None
    history: PositiveTime = 2.0
    score_range: LengthRange | None = None
    extend: bool = False
    scheme: Scheme = "muscl"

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
