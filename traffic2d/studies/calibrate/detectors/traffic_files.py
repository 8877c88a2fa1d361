"""A day's traffic as a scenario's entries, and the files of counts that these name."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.studies.calibrate.detectors.corridor import Table
from traffic2d.studies.calibrate.detectors.flows import Flows
from traffic2d.studies.calibrate.detectors.layout import Layout
from traffic2d.studies.calibrate.detectors.measured import Measured, filled
from traffic2d.units import HOUR

_RAMP_LANE = 900 / HOUR
"""A ramp feeds one more lane for each such flow: its counts are of vehicles that did get on."""
_DENSEST_START = 0.08
_ALIKE = 0.008
"""Cars a metre and lane, by which neighbours may differ and still start as one block."""


def write_traffic(
    folder: Path, flows: Flows, day: Measured, layout: Layout, classes: Sequence[str]
) -> Table:
    """Write the files into `folder`, and return the entries."""
    edges = [f"{day.interval * n:.12g}" for n in range(len(day.data.start) + 1)]

    def write(name: str, columns: list[str], rows: Iterable[tuple[Any, ...]]) -> str:
        with (folder / name).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["start [s]", "end [s]", *columns])
            writer.writerows((edges[n], edges[n + 1], *cells) for n, *cells in rows)
        return name

    def counts(name: str, flow: Floats) -> str:
        vehicles = np.ndenumerate(flow.T * day.interval)
        return write(
            name, ["class", "count"], ((n, classes[k], f"{v:.2f}") for (n, k), v in vehicles)
        )

    tables: Table = {"inflow": [{"counts": counts("inflow.csv", flows.entrance)}]}
    tables["on_ramp"], tables["off_ramp"] = [], []
    for number, (segment, flow) in enumerate(flows.joining.items(), 1):
        lanes = math.ceil(np.quantile(day.pce @ flow, 0.95) / _RAMP_LANE)
        lanes = np.clip(lanes, 1, layout.lanes[layout.anchors[segment + 1]])
        tables["on_ramp"].append(
            {
                "name": f"on before {layout.ends_of(segment)[1]}",
                "x": layout.cell_in(segment),
                "lanes": list(range(1, lanes + 1)),
                "priority": "90 %",
                "counts": counts(f"on_ramp_{number}.csv", flow),
            }
        )
    for number, (segment, share) in enumerate(flows.leaving.items(), 1):
        rows = ((n, f"{part:.4f}") for n, part in enumerate(share))
        tables["off_ramp"].append(
            {
                "name": f"off after {layout.ends_of(segment)[0]}",
                "x": layout.off_ramp_in(segment),
                "series": write(f"off_ramp_{number}.csv", ["share"], rows),
            }
        )
    if capped := np.flatnonzero(np.isfinite(flows.exit)).tolist():
        rows = ((n, f"{flows.exit[n] * HOUR:.0f}") for n in capped)
        tables["exit"] = [{"series": write("exit.csv", ["capacity [veh/h]"], rows)}]
    return tables | {"initial": _initial(day, layout, classes)}


def _initial(day: Measured, layout: Layout, classes: Sequence[str]) -> list[Table]:
    """The densities of the first minutes, in a few blocks."""
    first, anchors = slice(max(1, round(120 / day.interval))), layout.anchors
    density = filled(day.density)[anchors, first].mean(axis=1)
    mix = np.nansum(day.class_flow[:, first], axis=(0, 1)) + 1e-9
    mix /= mix.sum()
    size, lanes = mix @ day.pce, layout.lanes[anchors]
    load, cuts = density * size / lanes, [0]
    for n in range(1, len(anchors)):
        if abs(load[n] - load[cuts[-1] : n].mean()) > _ALIKE:
            cuts.append(n)
    blocks = []
    for start, end in zip(cuts, [*cuts[1:], len(anchors)], strict=True):
        mean = np.average(density[start:end], weights=np.diff(layout.edges)[start:end])
        mean = min(mean, _DENSEST_START * lanes[start:end].min() / size)
        place = {"kind": "block", "x": layout.edges[[start, end]].tolist()}
        blocks += [
            place | {"class": name, "density": f"{1000 * mean * share:.1f} veh/km"}
            for name, share in zip(classes, mix, strict=True)
            if 1000 * mean * share >= 0.1
        ]
    return blocks
