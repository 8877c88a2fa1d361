"""A Riemann problem's summary in words."""

from collections.abc import Iterator, Mapping
from typing import Any


def describe(summary: Mapping[str, Any]) -> Iterator[str]:
    yield f"Case {summary['case']}: {summary['case_name']}"
    for half_axis, wave in summary["waves"].items():
        yield f"  {half_axis:<6}{_wave(wave)}"
    for name, (x, y) in summary["points"].items():
        yield f"  {name} = ({x:.4g}, {y:.4g}) m"
    yield (
        f"L1 error of the occupancy at t = {summary['time']:.4g} s: {summary['l1_error']:.4g} m² "
        f"({summary['scheme']}, {summary['cells']} cells a side, {summary['steps']} steps)"
    )
    if study := summary.get("convergence"):
        yield f"{'cells':>7}{'L1 error':>12}{'order':>7}"
        for row in study["grids"]:
            order = "" if row["order"] is None else f"{row['order']:7.2f}"
            yield f"{row['cells']:>7}{row['l1_error']:>12.4g}{order}"
        if study["order"] is not None:
            yield f"Observed order: {study['order']:.2f}"


def _wave(wave: Mapping[str, Any]) -> str:
    if wave["kind"] == "none":
        return "none"
    speeds = " to ".join(f"{speed:.4g}" for speed in dict.fromkeys(wave["speeds"]))
    text = f"{wave['kind']} at {speeds} m/s"
    if wave["kind"] != "contact" and wave["contact_speed"] is not None:
        text += f", and a contact at {wave['contact_speed']:.4g} m/s"
    return text
