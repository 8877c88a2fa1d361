"""Quantities as people type them ("80 km/h") to SI."""

import math
import re
import unicodedata

KMH = 1 / 3.6
FOOT = 0.3048
MILE = 1609.344
HOUR = 3600.0

# For each kind of quantity, the size of each unit in SI. The first unit serves as the example.
UNITS: dict[str, dict[str, float]] = {
    "length": {
        "m": 1,
        "km": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "ft": FOOT,
        "mi": MILE,
    },
    "time": {"s": 1, "min": 60, "h": HOUR, "d": 24 * HOUR, "ms": 1e-3, "sec": 1, "hr": HOUR},
    "speed": {
        "km/h": KMH,
        "m/s": 1,
        "mph": MILE / HOUR,
        "ft/s": FOOT,
        "kmh": KMH,
        "kph": KMH,
        "mi/h": MILE / HOUR,
    },
    "flow": {"veh/h": 1 / HOUR, "veh/min": 1 / 60, "veh/s": 1, "vph": 1 / HOUR},
    "density": {"veh/km": 1e-3, "veh/m": 1, "veh/mi": 1 / MILE},
    "rate per length": {"/m": 1, "/km": 1e-3},
    "share": {"%": 1e-2},
}

# Other spellings of a unit, or of what stands on either side of its stroke.
_SPELLINGS = {
    "m": ("metre", "metres", "meter", "meters"),
    "km": ("kilometre", "kilometres", "kilometer", "kilometers"),
    "ft": ("foot", "feet"),
    "mi": ("mile", "miles"),
    "s": ("sec", "secs", "second", "seconds"),
    "min": ("mins", "minute", "minutes"),
    "h": ("hr", "hrs", "hour", "hours"),
    "d": ("day", "days"),
    "veh": ("vehs", "vehicle", "vehicles"),
}
_SHORT = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
_PER_LANE = re.compile(r"\s*(/\s*|\bper\s+)(ln|lane)\s*$|(?<=[vc]ph)pl\s*$", re.IGNORECASE)

_QUANTITY = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?)\s*(.*)", re.DOTALL)


def unit_size(unit: str, kind: str) -> float:
    """The size in SI of `unit`, which must measure `kind`. Raises ValueError."""
    name = "".join(unit.lower().replace(" per ", "/").split()).replace("1/", "/")
    name = "/".join(_SHORT.get(part, part) for part in name.split("/"))
    if name in UNITS[kind]:
        return UNITS[kind][name]
    if split_per_lane(unit)[1]:
        raise ValueError(
            f"'{unit}' is for one lane, and this is for all lanes together; multiply it by their "
            "number"
        )
    other = next((k for k, units in UNITS.items() if name in units), None)
    problem = f"is a unit of {other}, not of {kind}" if other else f"is not a unit of {kind}"
    raise ValueError(f"'{unit}' {problem}; use one of: {', '.join(UNITS[kind])}")


def split_per_lane(value: object) -> tuple[object, bool]:
    """A quantity without the "/ln" that may end its unit, and whether it had one."""
    if isinstance(value, str) and _PER_LANE.search(value):
        return _PER_LANE.sub("", value), True
    return value, False


def lane_flow(value: object) -> float:
    """As `to_si`, for a flow that is of one lane and in cars, whether or not its unit says so."""
    flow = split_per_lane(value)[0]
    if isinstance(flow, str):
        flow = re.sub(r"(pc[ue]?|cars)\s*(/|p(?=h))", "veh/", flow, flags=re.IGNORECASE)
    return to_si(flow, "flow")


def to_si(value: object, kind: str) -> float:
    """A bare number (SI already) or a string with its unit, as a finite float.

    Raises ValueError; the caller adds the file and the key.
    """
    example = f'"12 {next(iter(UNITS[kind]))}"'
    if isinstance(value, str):
        # NFC, not NFKC, which would read "10²" as 102.
        text = unicodedata.normalize("NFC", value).replace("−", "-").strip().lower()
        match = _QUANTITY.fullmatch(text)
        if match is None:
            raise ValueError(f"'{value}' is not a {kind}; write a number, or one like {example}")
        if match[2].startswith(","):
            raise ValueError(f"'{value}' has a comma; use a decimal point and no digit groups")
        number = float(match[1]) * (unit_size(match[2], kind) if match[2] else 1)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.inf
    else:
        raise ValueError(f"{value!r} is not a {kind}; write a number, or one like {example}")
    if not math.isfinite(number):
        raise ValueError(f"must be a finite number, not {value}")
    return number
