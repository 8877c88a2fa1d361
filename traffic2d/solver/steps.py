"""The time loop. One pass of it reads from top to bottom."""

from traffic2d.arrays import Floats
from traffic2d.model.drivers import choice_rate
from traffic2d.solver.formulas import formula
from traffic2d.solver.gates import Gates, open_gates
from traffic2d.solver.jit import kernel
from traffic2d.solver.lane_changing import Lanes, is_calm, keep_to_shares, seek_speed
from traffic2d.solver.layout import PACK, Axis, Cells
from traffic2d.solver.ledger import Tallies
from traffic2d.solver.queues import Queues, find_queues, survey
from traffic2d.solver.readings import Readings, take_readings
from traffic2d.solver.schedule import Legs
from traffic2d.solver.structs import struct
from traffic2d.solver.sweeps import STRIP, sweep_x, sweep_y
from traffic2d.solver.terminals import OffRamps, Sources, admit, turn_off
from traffic2d.solver.threads import Team, meet


@struct
class System:
    """A road under the closures and limits that hold at present."""

    cells: Cells
    along: Axis
    across: Axis
    lanes: Lanes
    queues: Queues
    gates: Gates
    exit_capacity: Floats  # [period]; empty if the road does not drain freely
    sources: Sources
    off_ramps: OffRamps
    tallies: Tallies
    minds_queues: bool  # whether any step depends on where the queues are


@struct
class Share:
    """What one thread works on, and with. The leader also does all that cannot be shared out."""

    leads: bool
    rows: tuple[int, int]
    columns: tuple[int, int]
    work: Floats
    seen: Floats


share_choosing = formula(choice_rate)


@kernel
def run_passes(
    system: System,
    legs: Legs,
    readings: Readings,
    team: Team,
    share: Share,
    leg: int,
    first: int,
    end: int,
) -> None:
    """Take the passes from `first` to `end`, counted through all `legs`; `first` is in `leg`."""
    cells, along, lanes, queues = system.cells, system.along, system.lanes, system.queues
    gates, sources, tallies = system.gates, system.sources, system.tallies
    leads, (bottom, top), (left, right), work = share.leads, share.rows, share.columns, share.work
    for n in range(first, end):
        begins, ends, period, dt = (
            legs.first[leg],
            legs.first[leg + 1],
            legs.period[leg],
            legs.dt[leg],
        )
        kind = 0 if n == begins else 3 if n + 1 == ends else 2 - (n - begins) % 2
        dt_x, dt_y = legs.splitting[kind, 0] * dt, legs.splitting[kind, 1] * dt

        if dt > 0:
            if leads:
                if system.minds_queues:
                    find_queues(cells, queues, along.kept)
                if len(system.exit_capacity):
                    gates.capacity[0] = system.exit_capacity[period]
                open_gates(cells, along, gates, dt_x)
            meet(team)
            for row in range(bottom, top):
                sweep_x(cells, along, gates, tallies, work, row, dt_x)
            meet(team)
            if dt_y > 0:
                for i in range(left, right, STRIP):
                    sweep_y(
                        cells,
                        system.across,
                        work,
                        i,
                        i + STRIP if i + STRIP < right else right,
                        dt_y,
                    )
                meet(team)
            if leads:
                turn_off(cells, tallies, system.off_ramps, period)
                for source in range(len(sources.capacity)):
                    admit(cells, along, sources, queues.busy, source, period, dt_x)
            if legs.splitting[kind, 2] > 0:
                meet(team)
                keep_to_shares(
                    cells, along.curves, lanes, queues.busy, left, right, share_choosing(dt)
                )
                for i in range(left, right if legs.sub_steps[leg] else 0, PACK):
                    if not is_calm(cells, lanes, i):
                        seek_speed(cells, along.curves, lanes, share.seen, i, legs.sub_steps[leg], legs.rate[leg])
                meet(team)

        if n + 1 == ends:
            due = legs.readings[leg, 0], legs.readings[leg, 1]
            if leads and due[0] < due[1]:
                find_queues(cells, queues, along.kept)
                survey(cells, queues, tallies.area, legs.end[leg])
                take_readings(readings, due[0], due[1])
            leg += 1
