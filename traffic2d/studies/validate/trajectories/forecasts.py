"""The forecasts from one start, and what then happened. Each is a density on the scored cells."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from traffic2d.arrays import Floats
from traffic2d.recordings.density.kernel_density import kernel_density, spread
from traffic2d.recordings.trajectories import Trajectories
from traffic2d.solver.setup import Boundary
from traffic2d.solver.solver import Solver
from traffic2d.studies.validate.trajectories.groups import make_groups
from traffic2d.studies.validate.trajectories.past import Snapshot, snapshot
from traffic2d.studies.validate.trajectories.plan import Plan

METHODS = ("model", "persistence", "rigid", "constant_velocity")


class Forecasts:
    """The model and the baselines. They get the same vehicles, and never see the recording."""

    def __init__(self, plan: Plan, vehicles: Snapshot) -> None:
        self.plan, self.vehicles = plan, vehicles
        layers = vehicles.vehicle_class, len(plan.model.classes)
        self.density = spread(vehicles.x, vehicles.y, *layers, plan.domain, plan.bandwidth)
        self.peak = float(plan.model.occupancy(self.density).max())
        """The highest occupancy. Past 1, the model runs with a jam density that much higher."""

    def __iter__(self) -> Iterator[Floats]:
        """For each lead time, the density (methods, classes, ny, nx)."""
        plan, vehicles = self.plan, self.vehicles
        # How far the domain goes on depends on the law, and a baseline must not.
        near = vehicles.only(vehicles.x <= plan.scored.road.x_range[1] + 3 * plan.bandwidth[0])
        means = near.class_speeds(np.zeros(len(plan.model.classes)))
        still = on_scored_cells(plan, vehicles, vehicles.x, vehicles.y)
        for lead, model in zip(plan.leads, self._model(), strict=True):
            # The baselines keep their y: carrying on sideways would make them worse.
            rigid, own = (
                on_scored_cells(plan, vehicles, vehicles.x + lead * speed, vehicles.y)
                for speed in (means[vehicles.vehicle_class], vehicles.speed)
            )
            yield np.array([model, still, rigid, own])

    def _model(self) -> Iterator[Floats]:
        plan, vehicles, grid = self.plan, self.vehicles, self.plan.domain
        model = replace(plan.model, jam_density=plan.model.jam_density * max(self.peak, 1))
        density, classes = self.density, len(model.classes)
        parents = np.arange(classes)
        if count := plan.settings.speed_groups:
            row = np.digitize(vehicles.y, grid.y_edges[1:-1])
            occupancy = model.occupancy(density)[row, np.digitize(vehicles.x, grid.x_edges[1:-1])]
            groups = make_groups(model, vehicles, occupancy, plan.bandwidth[0], count)
            model, parents = groups.model, groups.parents
            layer, n = np.nonzero(groups.shares)
            x, y, shares = vehicles.x[n], vehicles.y[n], groups.shares[layer, n]
            density = spread(x, y, layer, count, grid, plan.bandwidth, shares)
        boundary = Boundary(x="open", y="wall")
        solver = Solver(model, grid, density, scheme=plan.settings.scheme, boundary=boundary)
        for lead in plan.leads:
            solver.advance_to(float(lead))
            scored = solver.density[:, :, plan.columns]
            yield np.array([scored[parents == k].sum(axis=0) for k in range(classes)])


def known_vehicles(recording: Trajectories, plan: Plan, start: float) -> Snapshot:
    """The vehicles that a forecast from `start` moves."""
    free = np.array([c.vx for c in plan.model.classes])
    vehicles = snapshot(recording, start, plan.settings.history, free)
    low, high = (recording.road if plan.settings.extend else plan.domain.road).x_range
    return vehicles.only((vehicles.x >= low) & (vehicles.x <= high))


def on_scored_cells(plan: Plan, vehicles: Snapshot, x: Floats, y: Floats) -> Floats:
    """The density by class, were the `vehicles` at (x, y)."""
    classes = len(plan.model.classes)
    return spread(x, y, vehicles.vehicle_class, classes, plan.scored, plan.bandwidth)


class Outcome:
    """What the forecasts are scored against."""

    def __init__(self, recording: Trajectories, plan: Plan) -> None:
        self.recording, self.plan = recording, plan
        self.lines = recording.velocities() if plan.settings.extend else None

    def density(self, vehicles: Snapshot, lead: float) -> Floats:
        """The density by class, `lead` seconds after `vehicles` were seen."""
        recording, plan, time = self.recording, self.plan, vehicles.time + lead
        if self.lines is None:
            return kernel_density(recording, time, plan.scored, plan.bandwidth)
        # Only the start's vehicles count. Each goes straight on from where its track ends.
        track = vehicles.track
        vx, vy = (values[track] for values in self.lines)
        last = recording.starts[track + 1] - 1
        unseen = time - recording.t[last]
        x = recording.x[last] + unseen * np.where(np.isnan(vx), vehicles.speed, vx)
        y = recording.y[last] + unseen * np.nan_to_num(vy)
        alive, alive_x, alive_y = recording.positions(time)
        _, ours, theirs = np.intersect1d(track, alive, return_indices=True)
        x[ours], y[ours] = alive_x[theirs], alive_y[theirs]
        return on_scored_cells(plan, vehicles, x, y)
