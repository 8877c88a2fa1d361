"""What a user can say about `kde` of detector data."""

from traffic2d.detectors.options import DetectorSettings
from traffic2d.settings import PositiveLength, PositiveTime


class DetectorKdeSettings(DetectorSettings):
    """The options of `traffic2d kde`, given detector data."""

    dx: PositiveLength | None = None
    every: PositiveTime | None = None
    """Intervals are joined into ones of about this length."""
