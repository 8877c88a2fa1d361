"""Counts as people keep them give the demand that they mean, or say what is amiss."""

import datetime as dt

import pytest
import xlsxwriter

from tests.detectors.tables import demand_of
from traffic2d import InputError, Scenario
from traffic2d.scenario.problem import prepare

CARS = {(0, "car"): 2400, (1, "car"): 1200, (2, "car"): 600}
MIXED = CARS | {(0, "truck"): 600, (1, "truck"): 300, (2, "truck"): 150}
HOURLY = "start,count\n" + "".join(f"{hour}:00,{100 + hour}\n" for hour in range(24))


@pytest.fixture
def read(tmp_path):
    def read(content, start="23:00", end="3 h", **keys):
        return demand_of(tmp_path, content, start, end, **keys)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "From,To,Count\n23:00,00:00,2400\n00:00,01:00,1200\n01:00,02:00,600\n",
        "From,To,Volume\n01:00,01:59,600\n00:00,00:59,1200\n23:00,23:59,2400\n",
        "Time,Vehicles\n11:00 PM,2400\n12:00 AM,1200\n1 am,600\n",
        "Hour ending,Total\n24:00,2400\n01:00,1200\n02:00,600\n",
        "Period,Flow\n23:00 - 24:00,2400\n00:00-01:00,1200\n01:00–02:00,600\n",
        "hour,count\n23,2400\n0,1200\n1,600\n",
        "start [h],end [h],count\n23,24,2400\n0,1,1200\n1,2,600\n",
        "start_min,end_min,flow_veh_h\n0,30,2000\n30,60,2800\n60,120,1200\n120,180,600\n",
        "start,count [veh/15 min]\n0,600\n3600,300\n7200,150\n",
        "Site 4\nSouthbound, 2026\n\nFrom,Count\n"
        '23:00,"2,400"\n0:00,"1,200"\n1:00,600\nTotal,"4,200"\n',
        "Von;Bis;Anzahl\n23:00;00:00;2.400\n00:00;01:00;1.200\n01:00;02:00;600\n;;4.200\n",
        "start\tcount\n23:00\t2 400,0\n00:00\t1 200,0\n01:00\t600,0\n3-hour total\t4 200\n",
        "Date,Time,Count\n31/03/2026,23:00,2400\n01/04/2026,00:00,1200\n,01:00,600\n",
        "start,end,count\n2026-03-02 23:00,00:00,2400\n2026-03-03 00:00,01:00,1200\n"
        "2026-03-03 01:00,02:00,600\n",
        "time,Lane 1,Lane 2\n23:00,1000,1400\n00:00,700,500\n01:00,600,0\n",
    ],
)
def test_three_hours_across_midnight(read, text):
    assert read(text) == (CARS, "")


@pytest.mark.parametrize(
    "text",
    [
        "From,Cars,Trucks\n23:00,2400,600\n00:00,1200,300\n01:00,600,150\n",
        "From,Cars,Vans,HGVs,Total\n23:00,2000,400,600,3000\n"
        "0:00,600,600,300,1500\n1:00,600,0,150,750\n",
        "From,Total volume,Truck volume\n23:00,3000,600\n00:00,1500,300\n01:00,750,150\n",
        "From,Count,% HGV\n23:00,3000,20\n00:00,1500,20\n01:00,750,20\n",
        "From,car [veh/h],truck [veh/min]\n23:00,2400,10\n00:00,1200,5\n01:00,600,2.5\n",
        "time,class,count\n23:00,Car,2400\n0:00,Car,1200\n1:00,Car,600\n"
        "23:00,Lorry,600\n0:00,Lorry,300\n1:00,Lorry,150\n",
    ],
)
def test_classes(read, text):
    assert read(text) == (MIXED, "")


def test_a_workbook_with_a_title_and_a_total(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "counts.xlsx") as book:
        book.add_worksheet("Notes").write(0, 0, "Made up")
        sheet, clock = book.add_worksheet("South"), book.add_format({"num_format": "hh:mm"})
        sheet.write(0, 1, "Southbound")
        sheet.write_row(2, 1, ["From", "To", "Cars", "Trucks"])
        for row, hour in enumerate((23, 0, 1)):
            sheet.write_row(3 + row, 1, [dt.time(hour), dt.time((hour + 1) % 24)], clock)
            sheet.write_row(3 + row, 3, [MIXED[row, "car"], MIXED[row, "truck"]])
        sheet.write_row(6, 1, ["Total", "", 4200, 1050])
    assert read(tmp_path / "counts.xlsx") == (MIXED, "")


def test_a_day_of_counts_holds_for_every_day_and_several_days_follow_on(read):
    week = {(n, "car"): 100 + (23 + n) % 24 for n in range(168)}
    assert read(HOURLY, end="7 d") == (week, "")
    two_days = HOURLY + "".join(f"{hour}:00,{200 + hour}\n" for hour in range(24))
    assert read(two_days)[0] == {(0, "car"): 123, (1, "car"): 200, (2, "car"): 201}


def test_the_day_of_a_longer_file(read):
    rows = (
        f"2026-03-{day:02} {hour}:00,{100 * day + hour}\n"
        for day in range(2, 9)
        for hour in range(24)
    )
    text = "time,count\n" + "".join(rows)
    night = {(0, "car"): 423, (1, "car"): 500, (2, "car"): 501}
    assert read(text, day="wed") == (night, "")
    assert read(text, day=dt.date(2026, 3, 4), start="2030-01-01 23:00") == (night, "")
    assert read(text, start="2026-03-04 23:00")[0] == night
    with pytest.raises(InputError, match=r"runs from 2026-03-02 00:00 to 2026-03-09.*day = "):
        read(text)
    with pytest.raises(InputError, match="the run starts at 2026-04-01 23:00"):
        read(text, day="2026-04-01")


def test_a_station_of_a_detector_table_with_a_gap(read):
    rows = [
        f"{name},{x},2026-03-02 {hour}:{minute},{lane},{count},30\n"
        for name, x, count in (("A", 0, 10), ("B", 900, 50))
        for hour in (7, 8)
        for minute in range(10, 60, 10)
        for lane in (1, 2)
    ]
    text = "station,x,time,lane,count,speed\n" + "".join(rows)
    vehicles, warnings = read(text, start="07:10", end="1 h", station="B")
    assert vehicles == {(0, "car"): 600}
    assert "a gap in 1 interval, first at 2026-03-02 08:00" in warnings
    with pytest.raises(InputError, match="has the stations A, B; choose one with station"):
        read(text)


def test_real_single_sites(read, data):
    """The figures are the sums of the files' own cells."""
    samples = data / "detectors" / "samples"
    vehicles, _ = read(samples / "webtris_a1.csv", "00:00", "1 h", day="2022-01-01")
    assert vehicles == {(0, "car"): 9 + 20 + 18 + 14, (0, "truck"): 1 + 4 + 2 + 2}
    vehicles, _ = read(
        samples / "ndw_all_columns.csv", "00:00", "15 min", day="tue", station="0131hrr0132ra"
    )
    assert vehicles == {(0, "car"): (4 + 172 + 380) / 4}


@pytest.mark.parametrize(
    ("rows", "hours", "warning"),
    [
        ("23:00,0:00,9\n0:00,1:00,8\n0:00,1:00,8\n1:00,2:00,7", [9, 8, 7], "line 4 repeats line 3"),
        (
            "23:00,0:00,9\n0:00,1:00,8\n1:00,2:00,7\n23:00,0:00,9",
            [9, 8, 7],
            "line 5 repeats line 2",
        ),
        ("23:00,0:00,9\n0:00,2:00,8\n1:00,2:00,7", [9, 8, 7], "line 4 overlaps line 3"),
        ("23:00,0:00,9\n1:00,2:00,7", [9, 0, 7], "a gap from 00:00 to 01:00"),
        ("23:00,0:00,9\n0:00,1:00,8", [9, 8], "a gap from 01:00 to 02:00"),
        ("22:00,0:00,90\n0:00,2:00,8\n2:00,3:00,5", [45, 8], "50 of its vehicles come outside"),
        ("23:00,0:00,24000\n0:00,2:00,8", [24000, 8], "line 2: 24,000 veh/h from 23:00 to 00:00"),
        ("0,1,900\n1,2,800\n2,3,700", [900, 800, 700], "were read as hours"),
    ],
)
def test_what_is_amiss_is_named(read, rows, hours, warning):
    vehicles, warnings = read(f"start,end,count\n{rows}\n")
    assert vehicles == {(hour, "car"): count for hour, count in enumerate(hours) if count}
    assert warning in warnings


def test_columns_that_are_not_read_or_do_not_add_up_are_named(read):
    assert "'Tractors' is no class" in read("start,end,Cars,Tractors\n23:00,2:00,90,3\n")[1]
    vehicles, warnings = read("start,end,Cars,Trucks,Total\n23:00,2:00,90,3,100\n")
    assert vehicles == {(0, "car"): 97, (0, "truck"): 3} and "7 vehicles more" in warnings


@pytest.mark.parametrize(
    ("text", "start", "message"),
    [
        ("start,end,count\n19:00,20:00,5\n", None, "line 2.*is a clock time.*time.start"),
        ("start [h],end [h],count\n23,24,5\n0,1,5\n", None, "line 3.*passes midnight.*time.start"),
        ("start,end,count\n0,1,3000\n1,2,900\n", None, r"line 2: 10,800,000 veh/h.*start \[h\]"),
        ("start,flow\n23:00,5\n23:15,5\n", "23:00", "may hold rates or counts"),
        ("start,count\n23:00,5\n", "23:00", "add a column end"),
        ("start,count\n23:00,5\n23:75,5\n0:00,5\n", "23:00", "line 3.*'23:75' is not a time"),
        ("start,count\n23:00,5\n0:00,many\n", "23:00", "line 3.*'many' is not a number"),
        ("start,count\n23:00,2.400\n0:00,900\n", "23:00", "line 2.*may have a thousands mark"),
        ("start,count\n03/02/2026 23:00,5\n03/02/2026 23:30,5\n", "23:00", "date_order"),
        ("start,count [veh/h/ln]\n23:00,5\n0:00,5\n", "23:00", "is for one lane"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, start, message):
    with pytest.raises(InputError, match=rf"inflow\.0: .*counts\.csv.*{message}"):
        read(text, start)


def test_a_class_in_a_named_code_page(tmp_path):
    file = tmp_path / "counts.csv"
    file.write_text("start,end,class,count\n0,3600,грузовик,360\n", encoding="cp1251")
    table = {
        "road": {"length": 1000},
        "grid": {"dx": 100},
        "time": {"end": 3600},
        "classes": {"грузовик": {"vx": 20}},
        "inflow": [{"counts": file, "encoding": "cp1251"}],
    }
    (demand,) = prepare(Scenario.parse(table, "scenario"))[0].controls.sources[0].demands
    assert demand.flow == pytest.approx(0.1)
