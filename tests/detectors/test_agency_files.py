"""What PeMS, NDW, WebTRIS and SUMO say beside their counts is honoured, or held against them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.detectors.tables import demand_of, passing_vehicles, read_text
from traffic2d import DetectorOptions, InputError, read_detectors
from traffic2d.detectors.segments import segments

MPH = 0.44704
FIVE_MINUTES = "d04_text_station_5min_2024_03_05.txt"


def pems_row(id, minute, way="E", kind="ML", lanes=((90, 70, 1), (60, 50, 1)), total=None):
    fields = "".join(f",10,{count},.05,{speed},{seen}" for count, speed, seen in lanes)
    total = sum(lane[0] for lane in lanes) if total is None else total
    start = f"03/05/2024 {minute // 60:02}:{minute % 60:02}:00,{id},4,580,{way},{kind}"
    return f"{start},.5,20,100,{total},.05,60{fields}{',,,,,0' * (8 - len(lanes))}\n"


def write_metadata(folder, miles, date="2024_01_01", way="E", north=0.0, east=0.0):
    """With each mile, a station lies so many degrees further `north` and `east`."""
    rows = (
        f"{id}\t580\t{way}\t{mile}\t{37 + north * mile}\t{-122 + east * mile}\tML\t2\n"
        for id, mile in miles.items()
    )
    header = "ID\tFwy\tDir\tAbs_PM\tLatitude\tLongitude\tType\tLanes\n"
    (folder / f"d04_text_meta_{date}.txt").write_text(header + "".join(rows))


@pytest.mark.parametrize(
    ("way", "north", "east", "order"),
    [
        ("E", 0, 0.018, ["1", "2"]),
        ("E", 0, -0.018, ["2", "1"]),
        ("S", -0.014, 0, ["1", "2"]),
        ("N", -0.001, -0.018, ["1", "2"]),  # a road that is called north, and runs west here
    ],
)
def test_pems_postmiles_are_held_against_the_coordinates(tmp_path, way, north, east, order):
    write_metadata(tmp_path, {1: 10, 2: 11}, way=way, north=north, east=east)
    text = "".join(pems_row(id, minute, way) for minute in (0, 5) for id in (1, 2))
    data = read_text(tmp_path, text, FIVE_MINUTES)
    assert data.names == order
    assert bool(data.report.warnings) == ((order == ["1", "2"]) == (way == "S"))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_formats_direction_is_held_against_the_traffic(tmp_path, sign):
    count, speed = passing_vehicles(1, spacing=1600, hours=4)
    write_metadata(tmp_path, {n: 20 + sign * n for n in range(5)})
    rows = (
        pems_row(n, minute, lanes=[(count[n, minute], speed[n, minute] / MPH, 1)])
        for n, minute in np.ndindex(count.shape)
    )
    data = read_text(tmp_path, "".join(rows), FIVE_MINUTES)
    assert (data.names, data.direction) == (list("01234"), sign)
    assert ("the data shows the opposite" in "".join(data.report.warnings)) == (sign < 0)


def test_pems_takes_the_metadata_of_the_datas_date(tmp_path):
    write_metadata(tmp_path, {1: 5, 2: 6}, "2020_01_01")
    write_metadata(tmp_path, {1: 1, 2: 2}, "2024_01_01")
    write_metadata(tmp_path, {1: 7, 2: 8, 3: 3}, "2024_03_06")
    text = "".join(pems_row(id, minute) for minute in (0, 5) for id in (1, 2, 3))
    for data in (read_text(tmp_path, text, FIVE_MINUTES), read_detectors(tmp_path)):
        assert_allclose(data.position_at(data.x), [1, 2, 3])


def test_pems_raw_data(tmp_path):
    write_metadata(tmp_path, {1: 10, 2: 11}, way="W")
    rows = (
        f"03/05/2024 07:00:{second},{id},14,.06,70,{id},.07,50{',' * 18}\n"
        for second in ("00", "30")
        for id in (1, 2)
    )
    data = read_text(tmp_path, "".join(rows), "d04_text_station_raw_2024_03_05.txt")
    assert (data.names, data.interval) == (["2", "1"], 30)
    assert data.count[0, 0, :, 0].tolist() == [2, 14]
    assert_allclose(data.speed[0, 0, :, 0], [50 * MPH, 70 * MPH])


def test_an_imputed_pems_lane_keeps_its_count_and_is_named(tmp_path):
    text = pems_row(1, 0) + pems_row(1, 5, lanes=[(90, 70, 0), (60, 50, 1)])
    data = read_text(tmp_path, text, FIVE_MINUTES)
    count, speed = data.totals()
    assert data.observed.tolist() == [[1, 0.5]] and count.tolist() == [[150, 150]]
    assert speed[0, 1] == pytest.approx(50 * MPH)
    assert any("only in part" in line for line in data.report.lines)
    assert "only 75 % of it was measured" in demand_of(tmp_path, text, end="10 min")[1]


def test_any_pems_station_can_be_demand(tmp_path):
    text = "".join(
        pems_row(1, minute)
        + pems_row(2, minute)
        + pems_row(3, minute, "W", lanes=[(30, "", 1)])
        + pems_row(4, minute, kind="OR", lanes=[], total=40)
        + pems_row(5, minute, kind="HV", lanes=[(50, 60, 1)])
        for minute in (0, 5)
    )
    for keys, vehicles in (
        ({"station": 3}, 60),
        ({"direction": "westbound"}, 60),
        ({"station": 4}, 80),
        ({"station": 5}, 100),
    ):
        assert demand_of(tmp_path, text, end="10 min", **keys) == ({(0, "car"): vehicles}, "")


def test_ndws_technical_exclusion(tmp_path):
    text = "start_meetperiode;gem_intensiteit;gem_snelheid;id_meetlocatie;technical_exclusion\n"
    for minute, code in enumerate(["", "i", "v", "i,v", "cat"]):
        text += f"2022-06-21 07:0{minute}:00;600;90;A;{code}\n"
    count, speed = read_text(tmp_path, text).totals()
    assert_allclose(count[0], [10, np.nan, 10, np.nan, 10])
    assert_allclose(speed[0], [25, 25, np.nan, np.nan, 25])


def test_webtris_quality_index(tmp_path):
    text = "Local Date, Local Time, Total Carriageway Flow, Speed Value, Quality Index\n"
    for minute, count, quality in ((14, 100, 15), (29, 0, 0), (44, 35, 5), (59, 130, 14)):
        text += f"2022-02-01,00:{minute}:00,{count},90,{quality}\n"
    assert_allclose(read_text(tmp_path, text).totals()[0][0], [100, np.nan, np.nan, 130])
    assert demand_of(tmp_path, text, end="1 h")[0] == {(0, "car"): 100 + 110 + 120 + 130}


def test_webtris_names_keep_their_carriageway(tmp_path):
    names = ["M4/2295B2", "M4/2301B", "M4/2310B1", "M4/2295A2", "M4/2297L"]
    rows = (f"2022-02-01,00:14:00,10,50,{name}\n" for name in names)
    text = "Report Date,Time Period Ending,Total Volume,Avg mph,Site Name\n" + "".join(rows)
    assert read_text(tmp_path, text).names == names[2::-1]
    assert read_text(tmp_path, text, site="M4-A").positions.tolist() == [229500]


def test_a_rare_class_with_no_row_has_no_vehicle(tmp_path):
    rows = [f"{60 * n},car,15\n{60 * n},truck,{n % 2}\n" for n in range(5)]
    text = "time,class,count\n" + "".join(rows) + "60,motorcycle,1\n"
    assert read_text(tmp_path, text).totals()[0].tolist() == [[15, 17, 15, 16, 15]]
    lost = read_text(tmp_path, text.replace("120,truck,0\n", "")).totals()[0]
    assert np.isnan(lost[0]).tolist() == [False, False, True, False, False]


def write_sumo(folder, loops, files=1, times=(0, 60, 120), values=None):
    """Each loop has a lane, a position, a count, a speed, and further attributes."""
    edges = ("up", "down", "back_up", "back_down")
    (folder / "road.net.xml").write_text(
        "<net>"
        + "".join(f'<lane id="{edge}_{n}" length="1000"/>' for edge in edges for n in (0, 1))
        + '<lane id="up_2" length="1000" allow="emergency"/><connection from="up" to="down"/>'
        + '<connection from="down" to="back_up" dir="t"/>'
        + '<connection from="back_up" to="back_down"/></net>'
    )
    defined = (
        f'<inductionLoop id="{id}" lane="{lane}" pos="{x}" {" ".join(more)}/>'
        for id, (lane, x, _, _, *more) in loops.items()
    )
    (folder / "loops.add.xml").write_text(f"<additional>{''.join(defined)}</additional>")
    values = values or 'nVehContrib="{}" speed="{}"'
    for n in range(files):
        intervals = (
            f'<interval begin="{times[k]}" end="{times[k + 1]}" id="{id}" '
            f"{values.format(*loops[id][2:4])}/>"
            for id in list(loops)[n::files]
            for k in range(len(times) - 1)
        )
        (folder / f"out{n}.xml").write_text(f"<detector>{''.join(intervals)}</detector>")
    return folder


def station(name, edge, x, count=10, speed=30, *more):
    return {f"{name}_{n}": (f"{edge}_{n}", x, count, speed, *more) for n in (0, 1)}


ROAD = station("b", "down", 100) | station("a", "up", 600)


@pytest.mark.parametrize(
    ("form", "start"),
    [
        ({"files": 4}, "0 s"),
        ({"times": ("23:59:00", "1:00:00:00", "1:00:01:00")}, "23:59"),
    ],
)
def test_sumo_in_several_files_or_with_clock_times(tmp_path, form, start):
    data = read_detectors(write_sumo(tmp_path, ROAD, **form))
    assert (data.names, data.positions.tolist()) == (["a", "b"], [600, 1100])
    assert data.totals()[0].tolist() == [[20, 20]] * 2 and data.show_time(data.start[0]) == start


def test_sumos_mesoscopic_loops_each_count_the_whole_road(tmp_path):
    values = 'sampledSeconds="9" departed="2" entered="{}" left="9" speed="{}"'
    data = read_detectors(write_sumo(tmp_path, ROAD, values=values))
    assert data.totals()[0].tolist() == [[12, 12]] * 2 and data.stations[0].lanes == (1, 2)


def test_other_output_of_sumo_is_named(tmp_path):
    with pytest.raises(InputError, match=r"is SUMO's output, but not of induction loops"):
        read_text(tmp_path, '<detector><interval id="a" nVehEntered="3"/></detector>', "e2.xml")


def test_a_sumo_loop_on_one_lane_of_two_is_left_out(tmp_path):
    data = read_detectors(write_sumo(tmp_path, ROAD | {"extra": ("up_0", 800, 10, 30)}))
    assert data.names == ["a", "b"] and segments(data)[0].ramp is None
    assert "Left out extra" in data.report.warnings[0]
    assert read_detectors(tmp_path, DetectorOptions(keep="extra")).names == ["a", "extra", "b"]


def test_sumo_loops_for_trucks_beside_loops_for_all(tmp_path):
    trucks = {"a_trucks": ("up_0", 600, 4, 20, 'vTypes="truck"')}
    data = read_detectors(write_sumo(tmp_path, station("a", "up", 600, 10, 25) | trucks))
    assert data.classes == ("car", "truck") and data.count[0, 0].tolist() == [[6, 4], [10, 0]]
    assert_allclose(data.speed[0, 0, 0], [30, 20])


def test_a_friendly_position_is_the_end_of_its_lane(tmp_path):
    loops = station("a", "up", 5000, 10, 30, 'friendlyPos="true"') | station("b", "down", 100)
    data = read_detectors(write_sumo(tmp_path, loops))
    assert (data.names, data.positions.tolist()) == (["a", "b"], [1000, 1100])


def test_sumos_other_direction_can_be_chosen(tmp_path):
    back = station("y", "back_up", 100, 7) | station("z", "back_down", 100, 7)
    data = read_detectors(write_sumo(tmp_path, ROAD | station("c", "down", 500) | back))
    assert data.names == ["a", "b", "c"] and "--site back_up" in data.report.warnings[0]
    for site in ("back_up", "back", "z"):
        assert read_detectors(tmp_path, DetectorOptions(site=site)).names == ["y", "z"]
    assert demand_of(tmp_path, tmp_path, None, "2 min", station="z") == ({(0, "car"): 28}, "")
