"""Two-dimensional multi-class motorway traffic: simulate it, and fit it to recordings.

The names in `__all__` are the public API. Each is imported on first use, so that the command line
starts without numba, matplotlib or polars.
"""

import importlib
from typing import Any

__version__ = "0.3.0"

_HOMES = {
    "detectors.data": ["DetectorData"],
    "detectors.judging": ["leave_out_faulty"],
    "detectors.options": ["DetectorOptions"],
    "detectors.read": ["read_detectors"],
    "errors": ["InputError", "RunError"],
    "model.eigen": [
        "eigenvalues",
        "eigenvectors",
        "jacobian",
        "non_hyperbolic_axes",
        "riemann_invariants",
    ],
    "model.riemann": ["exact_averages", "exact_density"],
    "model.road": ["Grid", "Road"],
    "model.traffic": ["Model", "VehicleClass"],
    "model.waves": ["case_number", "half_axis_waves", "meeting_points"],
    "recordings.density.kernel_density": ["kernel_density"],
    "recordings.options": ["RecordingOptions"],
    "recordings.read": ["read_recording"],
    "recordings.trajectories": ["Trajectories"],
    "results.result": ["Result"],
    "scenario.load": ["load_scenario"],
    "scenario.scenario": ["Scenario"],
    "solver.setup": ["Boundary"],
    "solver.solver": ["Solver"],
    "solver.gauge": ["Gauge"],
    "simulation.controllers": ["Controller"],
    "simulation.simulation": ["Simulation"],
    "parallel.placement": ["Placement"],
    "studies.calibrate.detectors.run": ["calibrate_corridor"],
    "studies.calibrate.settings": ["CalibrateSettings", "CorridorSettings"],
    "studies.calibrate.trajectories": ["calibrate"],
    "studies.compare": ["compare"],
    "studies.kde.settings": ["DetectorKdeSettings", "KdeSettings"],
    "studies.kde.trajectories": ["kde"],
    "studies.plan.run": ["plan"],
    "studies.plan.settings": ["PlanSettings"],
    "studies.plot": ["plot"],
    "studies.riemann.run": ["riemann"],
    "studies.riemann.settings": ["RiemannSettings"],
    "studies.simulate": ["simulate"],
    "studies.sweep.run": ["sweep"],
    "studies.sweep.settings": ["load_study"],
    "studies.validate.run": ["validate"],
    "studies.validate.settings": ["DetectorValidateSettings", "ValidateSettings"],
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'traffic2d' has no attribute '{name}'")
    return getattr(importlib.import_module(f"traffic2d.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
