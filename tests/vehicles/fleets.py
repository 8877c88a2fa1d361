"""Scenarios for the tests of the vehicle model."""

from traffic2d import Scenario
from traffic2d.scenario.problem import prepare
from traffic2d.simulation.stepping import make_solver

CAR, TRUCK = {"vx": 30}, {"vx": 22, "pce": 2}
LANE_CAPACITY = 30 * 5 / 35 / 7.5
"""Cars a second under the triangular law at 30 m/s, with waves of 5 m/s."""


def scenario(length=2000, lanes=1, dx=10, end=600, model=None, **tables):
    table = {
        "road": {"length": length, "lanes": lanes},
        "grid": {"dx": dx, "dy": 3.75},
        "time": {"end": end},
        "model": {"kind": "vehicles", "speed_law": "triangular"} | (model or {}),
        "classes": {"car": CAR},
    }
    return Scenario.parse(table | tables, "test")


def solver(**keys):
    return make_solver(*prepare(scenario(**keys)), threads=1, gauges=None)


def block(vehicle, x, **amount):
    return {"kind": "block", "class": vehicle, "x": list(x), **amount}
