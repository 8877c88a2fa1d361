"""Readings that the kernel takes as it runs, so that observing a road does not stop it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from traffic2d.arrays import Floats, Ints
from traffic2d.errors import InputError
from traffic2d.model.road import Grid
from traffic2d.solver.compiler.jit import helper
from traffic2d.solver.compiler.structs import struct
from traffic2d.solver.gauge import RATE, Gauge
from traffic2d.solver.layout import X0
from traffic2d.solver.ledger import (
    JOINED,
    QUEUE,
    SITE_REACH,
    STORED,
    SURVEYED,
    TURNED_OFF,
    WAITED,
    Ledger,
)


@struct
class Readings:
    """A reading adds `weight × sums[take]` to `log[offset + into]`, for a run of terms."""

    sums: Floats
    take: Ints
    into: Ints
    weight: Floats
    due: Ints  # [reading, 3], in order of time: the first term, the end, and the offset
    log: Floats


@helper
def take_readings(readings: Readings, first: int, end: int) -> None:
    due = readings.due
    for n in range(first, end):
        for term in range(due[n, 0], due[n, 1]):
            value = readings.weight[term] * readings.sums[readings.take[term]]
            readings.log[due[n, 2] + readings.into[term]] += value


class Watch:
    """`logs` has for each gauge an array (times, ...), which is zero until its time has come."""

    def __init__(
        self,
        gauges: Mapping[str, Gauge],
        ledger: Ledger,
        grid: Grid,
        band_lanes: Ints,
        heading: Floats,
    ) -> None:
        terms = [_terms(g, ledger, grid, band_lanes, heading) for g in gauges.values()]
        sizes = [
            len(g.times) * slots.size for g, (slots, _) in zip(gauges.values(), terms, strict=True)
        ]
        log, offset, first = np.zeros(sum(sizes)), 0, 0
        self.logs: dict[str, Floats] = {}
        due = [np.empty((0, 3), dtype=np.int64)]
        for (name, gauge), (slots, flat), size in zip(gauges.items(), terms, sizes, strict=True):
            count, end = len(gauge.times), first + flat.shape[1]
            self.logs[name] = log[offset : offset + size].reshape(count, *slots.shape)
            rows = np.broadcast_arrays(first, end, offset + slots.size * np.arange(count))
            due.append(np.column_stack(rows))
            offset, first = offset + size, end
        times = np.concatenate([[], *(gauge.times for gauge in gauges.values())])
        order = np.argsort(times, kind="stable")
        self.times: Floats = times[order]
        take, into, weight = np.hstack([np.empty((3, 0)), *(flat for _, flat in terms)])
        self.readings = Readings(
            ledger.sums,
            take.astype(np.int64),
            into.astype(np.int64),
            weight.copy(),
            np.vstack(due)[order],
            log,
        )


def _terms(
    gauge: Gauge, ledger: Ledger, grid: Grid, band_lanes: Ints, heading: Floats
) -> tuple[Ints, Floats]:
    """The numbered slots of one reading, and (3, terms): what is taken, into which, how much."""

    def numbered(*shape: int) -> Ints:
        return np.arange(np.prod(shape, dtype=int)).reshape(shape)

    weight: Any = 1.0
    diverted = gauge.quantity.startswith("diverted")
    if diverted or gauge.quantity in ("passed", "held", "metres"):
        widths = np.broadcast_to(gauge.widths, len(gauge.places))
        place = np.repeat(np.arange(len(widths)), widths)
        shift = np.asarray(gauge.places, dtype=int) - (np.cumsum(widths) - widths)
        column = X0 + shift[place] + np.arange(len(place))
        last = grid.nx - (gauge.quantity != "passed")
        if len(column) and not X0 - diverted <= column.min() <= column.max() <= X0 + last:
            raise InputError(
                f"a gauge of {gauge.quantity} is off the road; keep it from 0 to {last}"
            )
        part = ledger.places("passed" if gauge.quantity == "metres" else gauge.quantity)
        take = part[:, :, column]
        if gauge.quantity == "metres":
            sign = heading[band_lanes].T[:, :, None]
            take, weight = take + (sign > 0), sign * grid.dx
        if gauge.by_lane and not diverted:
            slots = numbered(len(part), grid.road.lanes, len(widths))
            into = slots[:, band_lanes][:, :, place]
        else:
            slots = numbered(len(part), len(widths))
            into = slots[:, None, place]
    else:
        sources = ledger.places("sources")[..., 0]
        take = {
            "on_road": ledger.places("on_road"),
            "waiting": sources[QUEUE],
            "joined": sources[JOINED],
            "waited": sources[WAITED],
            "turned_off": ledger.places("off_ramps")[TURNED_OFF, ..., 0],
            "stored": ledger.places("off_ramps")[STORED, ..., 0],
            "meters": ledger.places("meters")[RATE:],
            "queue": ledger.places("survey")[:SURVEYED],
            "site_reach": ledger.places("survey")[SITE_REACH:],
        }[gauge.quantity]
        slots = into = numbered(*take.shape)
        weight = grid.dx if gauge.quantity in ("queue", "site_reach") else 1.0
    return slots, np.array(
        [part.ravel() for part in np.broadcast_arrays(take, into, weight)], dtype=float
    )
