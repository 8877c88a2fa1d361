"""Capacities, the preset, sections, closures and bans: what the solver is given, by hand."""

import math

import pytest

from traffic2d import InputError, Scenario, load_scenario
from traffic2d.model.conditions import Conditions
from traffic2d.model.controls import ExitCap, LaneBan
from traffic2d.scenario.load import parse_assignments
from traffic2d.scenario.problem import prepare

STUDY = """\
road = { length = "10 km", lanes = 3 }
time = { end = "1 h" }
model = { preset = "motorway" }
inflow = [{ flow = "3000 veh/h" }]
closure = [{ lanes = [1], x = [8800, 9100] }]
"""
PLAIN = """\
road = { length = "10 km", lanes = 3 }
grid = { dx = 100 }
time = { end = "1 h" }
model = { speed_law = "triangular", lane_changing = 0.3 }
classes = { car = { vx = "108 km/h" }, truck = { vx = "90 km/h", pce = 2 } }
"""
NARROW = "section=[{x=[0, 1000], lanes=[2, 3]}]"


@pytest.fixture
def build(tmp_path):
    def build(*assignments, text=STUDY):
        (tmp_path / "road.toml").write_text(text)
        scenario = load_scenario(tmp_path / "road.toml", parse_assignments(assignments))
        return prepare(scenario, "road.toml")[0]

    return build


def lane(problem):
    """Capacity (veh/h), wave speed (km/h) and jam density (veh/km) of a lane at 108 km/h."""
    model = problem.model
    jam = model.jam_density * problem.grid.road.lane_width
    return model.curve(30.0).capacity * jam * 3600, model.wave_speed * 3.6, jam * 1e3


def test_a_road_a_demand_and_a_closure_are_a_study(build):
    problem = build()
    assert problem.warnings == ()
    assert (problem.grid.nx, problem.grid.ny, problem.grid.road.width) == (100, 3, 11.25)
    assert problem.model.names == ["car", "truck"]
    assert [d.vehicle for d in problem.controls.sources[0].demands] == [0]
    assert problem.controls.closures[0].rating.kind == "work_zone"
    assert build("road.length=900", "closure=[]").grid.nx == 50


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (["capacity=2160 veh/h"], (2160, 2160 / (400 / 3 - 20), 400 / 3)),
        (["capacity=2160 pc/h/ln", "jam_density=140 veh/km/ln"], (2160, 18, 140)),
        (["capacity=2160 vphpl", "wave_speed=18 km/h"], (2160, 18, 140)),
        (["capacity=2160 vph", "wave_speed=5", "jam_density=420 veh/km"], (2160, 18, 140)),
        (
            ["speed_law=smulders", "critical_speed=90 km/h", "capacity=2250 veh/h", "wave_speed=5"],
            (2250, 18, 150),
        ),
    ],
)
def test_two_of_capacity_wave_and_jam_fix_the_third(build, keys, expected):
    assert lane(build(*(f"model.{key}" for key in keys), text=PLAIN)) == pytest.approx(expected)


def test_own_keys_win_over_an_included_model_and_that_over_the_preset(build, tmp_path):
    capacity, _, jam = lane(build())
    assert lane(build("model.wave_speed=15 km/h"))[:2] == pytest.approx((capacity, 15))
    assert lane(build("model.capacity=0.5"))[::2] == pytest.approx((1800, jam))
    assert lane(build("model.jam_density=0.36"))[::2] == pytest.approx((capacity, 120))
    for law in ("triangular", "greenshields"):
        problem = build(f"model.speed_law={law}")
        assert problem.model.critical_speed == 0
        assert not any("no effect" in warning for warning in problem.warnings)
    (tmp_path / "fit.toml").write_text(
        "model = { speed_law = 'triangular', wave_speed = 5, jam_density = 0.28, "
        "jam_density_lanes = 2 }\nclasses.car.vx = 30\n"
    )
    assert lane(build("include=fit.toml")) == pytest.approx((2160, 18, 140))
    own = build("include=fit.toml", "model.capacity=1080 veh/h")
    assert lane(own) == pytest.approx((1080, 1080 / 130, 140))
    assert own.model.classes[0].lane_shares == build().model.classes[0].lane_shares


@pytest.mark.parametrize(
    "assignments",
    [
        [],
        ["model.wave_speed=17 km/h", "model.capacity_drop=0", "classes.car.lane_shares=[]"],
        ["model.speed_law=greenshields", "measures.capacity_spread=0", "road.length=9876"],
        ["model.kind=multilane", "model.exchange_rate=0.02", "closure.0.capacity=0.7"],
        ["time.start=19:00", "time.end=05:00", "closure.0.start=23:10", "road.drive_on=left"],
        ["section=[{x=[0, 900], lanes=[2, 3], speeds={truck={slow=20, fast=22}}}]"],
    ],
)
def test_the_resolved_scenario_is_the_same_problem(build, assignments):
    first = build(*assignments)
    again = prepare(Scenario.parse(first.scenario.resolved(), "resolved"))[0]
    assert (again.model, again.grid, again.controls) == (first.model, first.grid, first.controls)
    assert again.scenario.resolved() == first.scenario.resolved()


def test_a_scenario_without_these_keys_is_written_without_them(build):
    table = build("closure=[{x=[1, 2]}]", text=PLAIN).scenario.resolved()
    assert list(table["model"]) == [
        *("kind", "speed_law", "wave_speed", "lane_changing", "jam_density", "jam_density_lanes")
    ]
    assert table["closure"] == [{"start": 0, "x": [1, 2], "warning": 200}]
    assert list(table["classes"]["car"]) == ["vx", "vy", "pce", "keeps_lane"]
    assert list(table["road"]) == ["length", "width", "lanes", "origin"]
    assert (list(table["time"]), list(table["measures"])) == (["end", "save_every"], ["period"])


def test_speeds_spread_over_the_lanes_that_exist(build):
    problem = build(
        "road.lanes=4",
        "classes.car.vx={slow=30, fast=36}",
        "section=[{x=[0, 900], lanes=[2, 3, 4]}, {x=[900, 1500], lanes=[3, 4], "
        "speeds={truck=[20, 21]}}, {x=[2000, 3000], capacity='1800 veh/h'}]",
    )
    assert problem.model.classes[0].lane_vx == (30, 32, 34, 36)
    three, two, whole = problem.controls.sections
    assert three.speeds == ((30, 30, 33, 36), ())
    assert two.speeds == ((30, 30, 30, 36), (20, 20, 20, 21))
    assert (whole.lanes, whole.speeds, whole.capacity) == ((), (), 0.5)


@pytest.mark.parametrize(
    ("keys", "hourly"),
    [
        ("lanes=[1]", 2 * (2093 - 154 * 0.75 - 194)),
        ("lanes=[1, 2], area='rural', night=true", 2093 - 308 - 194 - 179 - 59),
        ("lanes=[3], barrier='concrete', clearance='2 ft'", 2 * (2093 - 154 * 0.75 + 18)),
        ("lanes=[1], kind='incident'", 2 * 0.74 * 2000),
        ("lanes=[2, 3], kind='incident'", 0.51 * 2000),
        ("shoulder=true, kind='incident'", 3 * 0.83 * 2000),
        ("lanes=[1, 2, 3], kind='incident'", math.inf),
        ("warning=100", math.inf),
    ],
)
def test_the_manuals_capacities(build, keys, hourly):
    problem = build("model.capacity=2000 veh/h", f"closure=[{{x=[8800, 9100], {keys}}}]")
    assert stated_capacity(problem) * 3600 == pytest.approx(hourly)


def stated_capacity(problem):
    """The manual states a work zone's under a queue, and an incident's before one."""
    (closure,) = problem.controls.closures
    road = Conditions(problem.model, problem.grid, problem.controls, closure.start)
    return road.site_capacity(closure)[int(closure.rating.kind == "work_zone")].min()


def test_a_site_counts_the_lanes_of_its_section_and_a_given_capacity_wins(build):
    narrow = "section=[{x=[8000, 9500], lanes=[1, 2], capacity=0.5}]"
    assert stated_capacity(build(narrow, "closure.0.kind=incident")) == pytest.approx(0.7 * 0.5)
    assert stated_capacity(build("closure.0.kind=incident", "closure.0.capacity=0.7")) == 0.7


def test_bans_limits_and_ramps(build):
    problem = build(
        "lane_ban=[{classes=['truck'], lanes=[3], start=60}]",
        "speed_limit=[{classes='truck', speed=15}]",
        "on_ramp=[{x=[100, 300], flow=0.1, priority='30 %', name='West'}, {x=[900, 1000], flow=0}]",
    )
    assert problem.controls.lane_bans == (LaneBan((0, 10000), (3,), (1,), start=60),)
    assert problem.controls.speed_limits[0].classes == (1,)
    assert problem.source_names == ["West", "on_ramp.1", "entrance"]
    assert [source.priority for source in problem.controls.sources[:2]] == [0.3, 0.5]


def test_shares_and_capacities_that_vary_in_time(build, tmp_path):
    off, out = tmp_path / "off.csv", tmp_path / "out.csv"
    off.write_text("start,end,share [%],class\n0,60,10,car\n0,90,50,truck\n120,180,25,car\n")
    out.write_text("start [min],end [min],capacity [veh/h]\n0,1,1800\n1,2,3600\n")
    problem = build("off_ramp=[{x=500, series='off.csv'}]", "exit=[{series='out.csv', end=90}]")
    (ramp,) = problem.controls.off_ramps
    assert ramp.shares == (0.1, 0.5)
    assert ramp.later == ((60, (0, 0.5)), (90, (0, 0)), (120, (0.25, 0)), (180, (0, 0)))
    assert problem.controls.exit_caps == (ExitCap(0.5, end=60), ExitCap(1, start=60, end=90))
    assert problem.scenario.input_files() == [off, out]


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["model.preset=motorways"], "model.preset: .*did you mean 'motorway'"),
        (["model.capacity=6600 veh/h"], "model.capacity: a lane cannot carry 6,600 veh/h"),
        (["model.capacity=2200"], 'model.capacity: .* with its unit, as in "2200 veh/h"'),
        (
            ["model.capacity=0.5", "model.wave_speed=6", "model.jam_density=0.45"],
            "model.capacity: wave_speed and jam_density give .* remove one of the three",
        ),
        (["model.speed_law=greenshields", "model.capacity=0.5"], "capacity cannot be chosen"),
        (["scheme.name=rusanov"], "cannot run model.capacity_drop, .*lane_shares, closure.0.kind"),
        (["classes.car.vx.fast=-3"], "classes.car.vx.fast: must be greater than 0"),
        (["classes.car.lane_shares=[0.5, 0.3]"], "lane_shares.*adds up to 80 %"),
        (["section=[{x=[0, 500]}, {x=[400, 900]}]"], "section.1.x: overlaps section.0"),
        (["section=[{x=[0, 500], lanes=[1]}, {x=[500, 900], lanes=[2]}]"], "no way through"),
        (["section=[{x=[0, 500], lanes=[1, 3]}]"], "section.0.lanes: must lie side by side"),
        (["section=[{x=[0, 500], lanes=[4]}]"], "section.0.lanes: the road has lanes 1 to 3"),
        (["section=[{x=[0, 500], capacity=2}]"], "section.0.capacity: a lane cannot carry"),
        (["section=[{x=[0, 500], speeds={bus=20}}]"], "section.0.speeds: there is no class"),
        (["section=[{x=[0, 500], speeds={car=[20, 30]}}]"], "section.0.speeds.car: has 2 speeds"),
        (["section=[{x=[8000, 9500], lanes=[2, 3]}]"], r"closure.0.lanes: a \[\[section"),
        (["closure.0.capacity=6000 veh/h"], "closure.0.capacity: the open lanes carry at most"),
        (["closure=[{x=[1, 2], capacity=0.5}]"], "closure.0.capacity: every lane is closed"),
        (["closure.0.capacity=1400 veh/h/ln"], "is for one lane, and this is for all"),
        (["lane_ban=[{classes='truck', lanes=[1, 2, 3]}]"], "lane_ban.0.lanes: leaves 'truck' no"),
        (
            ["lane_ban=[{classes='car', lanes=[3]}, {classes='car', lanes=[2], start=99}]", NARROW],
            "lane_ban.1.lanes: leaves 'car' no lane",
        ),
        ([NARROW, "inflow.0.lanes=[1]"], "inflow.0.lanes: lane 1 does not exist there"),
        ([NARROW, "on_ramp=[{x=[100, 300], flow=0.1, lanes=[1]}]"], "on_ramp.0.lanes: lane 1 does"),
        (
            [NARROW, "initial=[{kind='block', class='car', lanes=[1], vehicles=9}]"],
            r"initial.0: puts traffic in a lane that a \[\[section\]\] has removed at x = 50 m",
        ),
        (["closure.0.shoulder=true"], "closure.0: shoulder = true means that no lane is closed"),
    ],
)
def test_bad_input_names_the_key_and_the_remedy(build, assignments, message):
    with pytest.raises(InputError, match=rf"road\.toml.*{message}"):
        build(*assignments)


def test_what_names_no_lane_takes_those_that_exist(build):
    problem = build(NARROW, "on_ramp=[{x=[100, 300], flow=0.1}, {x=[1000, 1200], flow=0.1}]")
    assert [source.lanes for source in problem.controls.sources] == [(2,), (1,), ()]
    block = "initial=[{{kind='block', class='car', x=[0, 2000], {}}}]".format
    vehicles = prepare(build(NARROW, block("density='30 veh/km'")).scenario)[1][0] * 375
    assert vehicles[:, [0, 10]].T.tolist() == [pytest.approx(v) for v in ([0, 1.5, 1.5], [1, 1, 1])]
    problem, density = prepare(build(NARROW, block("occupancy=0.8")).scenario)
    assert problem.model.occupancy(density)[:, 0] == pytest.approx([0, 0.8, 0.8])


CARS = "inflow=[{class='car', flow=0.5}]"
CLOSED = "closure=[{lanes=[1], x=[5000, 6000]}]"
RAMP = "on_ramp=[{class='car', flow=0.1, x=[5200, 5400], end=600}]"
TRUCKS = "inflow=[{class='truck', flow=0.1, lanes=[1]}]"


@pytest.mark.parametrize(
    ("fine", "doubtful", "message"),
    [
        ([CLOSED], "scheme.name=rusanov", "passes more than its open lanes can carry"),
        ([CARS, CLOSED], "model.speed_law=greenshields", "a lane carries 3,600 veh/h"),
        (["model.jam_density=190 veh/mi/ln"], "model.jam_density=190 veh/mi", "each 39 veh/km"),
        (["classes.car.vx=70 mi/h"], "classes.car.vx=70", "a bare 70 is in m/s"),
        ([TRUCKS, CLOSED], "classes.truck.keeps_lane=true", "a lane that 'truck' uses"),
        (
            [TRUCKS, CLOSED, "classes.truck.keeps_lane=true", "closure.0.lanes=3"],
            "closure.0.lanes=1",
            "keeps_lane",
        ),
        ([RAMP, CLOSED, "closure.0.start=600"], "closure.0.start=500", "on_ramp.0 leads into a"),
        ([CLOSED, "lane_ban=[{classes='truck', lanes=[3]}]"], "lane_ban.0.lanes=[2, 3]", "last"),
        (["section=[{x=[500, 900], lanes=[2, 3]}]"], "model.lane_changing=0", "section.0 closes"),
        ([], "model.anticipation=0.8", "no effect without model.relaxation_time"),
        ([CLOSED], "closure.0.night=true", "closure.0.night has no effect"),
    ],
)
def test_a_doubtful_scenario_has_one_warning(build, fine, doubtful, message):
    assert build(*fine, text=PLAIN).warnings == ()
    (warning,) = build(*fine, doubtful, text=PLAIN).warnings
    assert message in warning
