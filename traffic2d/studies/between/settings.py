"""What a user can say about `validate` of detector data."""

from traffic2d.detectors.options import DetectorSettings
from traffic2d.settings import InputPath, PositiveLength, PositiveTime
from traffic2d.solver.setup import Scheme


class DetectorValidateSettings(DetectorSettings):
    """The options of `traffic2d validate`, given detector data."""

    model: InputPath | None = None
    every: PositiveTime | None = None
    """Intervals are joined into ones of about this length, before they drive the model."""
    dx: PositiveLength | None = None
    scheme: Scheme = "muscl"
