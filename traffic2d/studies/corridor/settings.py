"""What a user can say about `calibrate` of detector data."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from traffic2d.detectors.options import DetectorSettings
from traffic2d.recordings.options import as_pairs
from traffic2d.settings import Number, PositiveLength, WholeNumber

_Sizes = Annotated[dict[str, Annotated[Number, Field(gt=0, le=10)]], BeforeValidator(as_pairs)]


class CorridorSettings(DetectorSettings):
    """The options of `traffic2d calibrate`, given detector data."""

    speed_law: Literal["smulders", "triangular"] = "smulders"
    pce: _Sizes | None = None
    second_order: bool = False
    """Whether to fit `relaxation_time` and `anticipation` too."""
    dx: PositiveLength | None = None
    runs: Annotated[WholeNumber, Field(le=10**6)] | None = None
    """About how many trial runs the search may take; 0 keeps what is read off the data."""
    seed: Annotated[WholeNumber, Field(lt=2**32)] = 0
