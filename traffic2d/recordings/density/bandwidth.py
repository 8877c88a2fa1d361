"""The kernel bandwidth as a setting: the name of a rule, or two lengths."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from traffic2d.units import to_si

RULES = ("auto", "paper")
_NARROWEST, _WIDEST = 1e-6, 1e6


def _rule_or_lengths(value: object) -> object:
    if isinstance(value, str) and value.strip().lower() in RULES:
        return value.strip().lower()
    parts = value.split(",") if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise ValueError(
            f"{value!r} is no bandwidth; give 'auto', 'paper', or the lengths along and across "
            "the road, as in 50,1.75"
        )
    lengths = tuple(to_si(part, "length") for part in parts)
    if not all(_NARROWEST <= length <= _WIDEST for length in lengths):
        raise ValueError(
            f"both lengths must be between {_NARROWEST:g} and {_WIDEST:g} m, "
            f"not {lengths[0]:g},{lengths[1]:g}"
        )
    return lengths


Bandwidth = Annotated[
    Literal["auto", "paper"] | tuple[float, float], BeforeValidator(_rule_or_lengths)
]
"""The Gaussian's standard deviations in metres along and across the road, or a rule for them."""
