import itertools
from collections import Counter

import numpy as np
import pytest

from traffic2d.model.riemann import exact_density
from traffic2d.model.waves import Wave, case_number, half_axis_waves, meeting_points, singular_line

LEVELS = (0.1, 0.35, 0.55, 0.95)
ORDERINGS = list(itertools.permutations(LEVELS))
WITH_TIES = list(itertools.product(LEVELS, repeat=4))
OBLIQUE = [(-1, -1), (1, 0.5), (-0.6, 1), (0.8, -1)]


def two_classes(totals):
    return np.outer(totals, [2 / 3, 1 / 3])


def observed_wave(states, velocity, half_axis):
    """The kind of wave and its extent, read off the exact solution far from the origin."""
    s = np.linspace(-1.1, 1.1, 1101) + 1e-4
    x, y = {"north": (s, 3), "south": (s, -3), "west": (-3, s), "east": (3, s)}[half_axis]
    steps = np.abs(np.diff(exact_density(states, velocity, x, y, 1).sum(axis=0)))
    changes = s[np.flatnonzero(steps > 1e-9)]
    if len(changes) == 0:
        return "none", None
    standing = velocity[half_axis in ("west", "east")] == 0
    jump = "contact" if standing else "shock"
    return jump if steps.max() > 0.1 else "rarefaction", (changes[0], changes[-1])


@pytest.mark.parametrize("velocity", [*OBLIQUE, (1, 0), (0, -1), (0, 0)])
def test_waves_are_those_of_the_exact_solution(velocity):
    for totals in ORDERINGS + WITH_TIES[::7]:
        states = two_classes(totals)
        for half_axis, wave in half_axis_waves(states, velocity).items():
            kind, extent = observed_wave(states, velocity, half_axis)
            assert wave.kind == kind, (totals, half_axis)
            assert wave.speeds == pytest.approx(extent, abs=0.0021)


def test_cases_agree_with_the_papers_inequalities():
    for v1, v2, v3, v4 in WITH_TIES:
        printed = {
            1: v3 < v2 < v4 < v1,
            2: v3 > v4 > v2 > v1,
            3: v4 > v1 >= v2 >= v3 or v2 < v3 <= v4 <= v1,
            4: v1 <= v2 <= v3 < v4 or v2 < v1 <= v4 <= v3,
            5: v4 > v1 >= v3 > v2 or v4 > v3 > v1 > v2,
        }
        if cases := [case for case, holds in printed.items() if holds]:
            assert case_number(two_classes([v1, v2, v3, v4]), (-1, -1)) == cases[0]


@pytest.mark.parametrize("velocity", OBLIQUE)
def test_the_24_orderings_fall_into_the_five_cases(velocity):
    cases = Counter(case_number(two_classes(totals), velocity) for totals in ORDERINGS)
    assert cases == {1: 2, 2: 2, 3: 4, 4: 4, 5: 12}


def test_a_change_of_mix_is_a_contact():
    states = [[0.1, 0.2], [0.3, 0.0], [0.2, 0.4], [0.0, 0.0]]  # 0.1 + 0.2 is not 0.3 in floats
    waves = half_axis_waves(states, (2, 1))
    assert waves["north"] == Wave("contact", (1.4, 1.4), 1.4)
    assert waves["west"] == Wave("rarefaction", (-0.2, 0.4), 0.7)
    assert waves["south"] == Wave("rarefaction", (-0.4, 2.0))  # an empty road has no mix
    assert waves["east"] == Wave("shock", (0.7, 0.7))
    trucks = exact_density(states, (2, 1), -3, [0.69, 0.71], 1)[1]
    assert trucks == pytest.approx([0.2, 0])


def test_the_points_of_the_papers_case_2():
    points = meeting_points(two_classes([0.25, 0.5, 1, 0.75]), (-1, -1))
    assert points == {"A": (-0.25, 0.5), "B": (0.75, 0), "O": (0.25, 0.25)}


@pytest.mark.parametrize("velocity", OBLIQUE)
def test_points_are_where_the_exact_solution_has_them(velocity):
    t, step = 2, 1e-4
    corners = {"NE": (1, 1), "NW": (-1, 1), "SW": (-1, -1), "SE": (1, -1)}
    for totals in ORDERINGS:
        states = two_classes(totals)
        points = meeting_points(states, velocity, t)

        def occupancy(x, y, states=states):
            return exact_density(states, velocity, x, y, t).sum(axis=0)

        for total, (east, north) in zip(totals, corners.values(), strict=True):
            if east * north * velocity[0] * velocity[1] > 0:
                continue  # the singular line runs through this quadrant
            # The corner of what is left of this quadrant's state, and whether a jump bounds it.
            s = np.arange(-2.1, 2.1, 0.001) + step
            along_x, along_y = occupancy(east * s, 9 * north), occupancy(9 * east, north * s)
            x, y = (s[np.abs(line - total) < 1e-9].min() for line in (along_x, along_y))
            jump = max(np.abs(np.diff(line)).max() for line in (along_x, along_y)) > 0.1
            corner = pytest.approx((east * x, north * y), abs=0.001) if jump else None
            assert points.get("A" if north > 0 else "B") == corner, totals
            assert occupancy(east * x, north * y) == pytest.approx(total)

        x, y = np.linspace(*singular_line(velocity, t), 4001).T
        jumps = np.flatnonzero(np.abs(np.diff(occupancy(x, y))) > 0.1)
        crossing = pytest.approx((x[jumps[0]], y[jumps[0]]), abs=0.002) if len(jumps) else None
        assert points.get("O") == crossing, totals


def test_a_missing_wave_meets_nothing():
    assert meeting_points(two_classes([0.2, 0.2, 0.9, 0.9]), (-1, -1)).keys() == {"O"}
    assert meeting_points(two_classes([0.25, 0.5, 1, 0.75]), (-1, 0)) == {}
    assert meeting_points(two_classes([0.5] * 4), (-1, -1)) == {}
