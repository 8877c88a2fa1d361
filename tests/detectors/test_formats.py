import datetime as dt
import gzip
import shutil

import numpy as np
import pytest
import xlsxwriter
from numpy.testing import assert_allclose

from tests.detectors.tables import read_text
from traffic2d.detectors.options import DetectorOptions
from traffic2d.detectors.read import is_detector_data, read_detectors
from traffic2d.errors import InputError

MPH = 0.44704


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name.replace("_", " "))
            for n, row in enumerate(rows):
                sheet.write_row(n, 0, row)
    return path


def test_a_workbook_is_read_as_the_table_that_it_shows(tmp_path):
    rows = [["Counts"], [], ["time", "count"], [dt.time(23, 45), 7], [dt.timedelta(1), 1.25]]
    data = read_detectors(workbook(tmp_path / "a.xlsx", notes=[["none"]], counts=rows))
    assert data.start.tolist() == [85500, 86400]
    assert data.totals()[0].tolist() == [[7, 1.25]]
    with pytest.raises(InputError, match=r"b\.xlsx/counts, line 6, column 'count': 'many'"):
        read_detectors(workbook(tmp_path / "b.xlsx", counts=[*rows, [dt.time(1), "many"]]))


def test_a_stray_cell_far_out_in_a_sheet_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "count"])
        sheet.write(1_000_000, 16_000, 1)
    with pytest.raises(InputError, match="stray cells"):
        read_detectors(tmp_path / "a.xlsx")


def test_pems_contours_join_flows_speeds_and_days(tmp_path):
    (tmp_path / "pems").mkdir()
    for day in (1, 2):
        for quantity, value in (("AggFlow", 400 + day), ("AggSpeed", 50)):
            header = ["Time", "Postmile (CA)", "Postmile (Abs)", "VDS", quantity]
            rows = [[*header, "# Lane Points", "% Observed"]] + [
                [time, "R0.2", mile, 700 + mile, value, mile, 25 * mile]
                for time in ("10:00", "10:05")
                for mile in (3, 4)
            ]
            about = [["", "Segment Name", "I5-S"], ["", "Start Date", f"04/0{day}/2019 00:00"]]
            path = tmp_path / "pems" / f"{quantity}{day}.xlsx"
            workbook(path, Report_Data=rows, PeMS_Report_Description=about)
    data = read_detectors(shutil.make_archive(tmp_path / "all", "zip", tmp_path / "pems"))
    assert data.names == ["704", "703"] and data.x[1] == pytest.approx(1609.344)
    assert [day.day for day in data.days()] == ["2019-04-01", "2019-04-02"]
    assert [len(station.lanes) for station in data.stations] == [4, 3]
    assert data.totals()[0][0].tolist() == [401, 401, 402, 402]
    assert_allclose(data.speed, 50 * MPH)
    assert data.observed[:, 0].tolist() == [1, 0.75] and not data.report.counts["duplicate_rows"]


def test_a_pems_time_series_has_its_fast_lane_first(tmp_path):
    flows = [f"Lane {n} Flow (Veh/5 Minutes)" for n in (1, 2)]
    header = ["5 Minutes", *flows, "Flow (Veh/5 Minutes)", "# Lane Points", "% Observed"]
    rows = [header] + [[f"03/04/2023 00:0{m}", 30, 10, 40, 2, 100] for m in (0, 5)]
    about = [["", "Segment Name", "Mainline VDS 759 - HILL RD"]]
    data = read_detectors(workbook(tmp_path / "a.xlsx", A=rows, PeMS_Report_Description=about))
    assert (data.names, data.day) == (["759"], "2023-03-04")
    assert data.count[0, 0, :, 0].tolist() == [10, 30]


def test_pems_station_text_takes_one_carriageway_and_its_metadata(tmp_path):
    stations = [(1, "W", "ML"), (2, "W", "ML"), (3, "W", "OR"), (4, "E", "ML")]
    lanes = "10,90,.05,70,1,10,60,.06,50,1" + ",,,,,0" * 6
    text = "".join(
        f"01/02/2023 08:0{m}:00,{id},4,80,{way},{kind},.5,20,100,150,.05,62,{lanes}\n"
        for m in (0, 5)
        for id, way, kind in stations
    )
    path = tmp_path / "d04_text_station_5min_2023_01_02.txt.gz"
    path.write_bytes(gzip.compress(text.encode()))
    assert np.isnan(read_detectors(path).positions).all()
    meta = "".join(f"{id}\t80\t{way}\tR1\t{10 + id}\t{kind}\t2\n" for id, way, kind in stations)
    header = "ID\tFwy\tDir\tState_PM\tAbs_PM\tType\tLanes\n"
    (tmp_path / "d04_text_meta_2022_12_13.txt").write_text(header + meta)
    for given in (path, tmp_path):
        data = read_detectors(given)
        assert (data.names, data.day, data.position_at(0)) == (["2", "1"], "2023-01-02", 12)
        assert data.count[0, 0, :, 0].tolist() == [60, 90]
        assert_allclose(data.speed[0, 0, :, 0], [50 * MPH, 70 * MPH])
        assert [(r.name, r.kind, r.flow[0]) for r in data.ramps] == [("3", "on", 150 / 300)]
    other_way = read_detectors(path, DetectorOptions(site="I80-E"))
    assert (other_way.names, other_way.ramps) == (["4"], ())
    # As a user may save it: with a header, ISO dates and no empty lanes.
    header = "Timestamp,Station,District,Freeway,Direction,Lane Type" + ",more" * 16 + "\n"
    text = text.replace(",,,,,0", "").replace("01/02/2023", "2023-01-02")
    for start in (header, ""):
        path.write_bytes(gzip.compress((start + text).encode()))
        assert read_detectors(path).count[0, 0, :, 0].tolist() == [60, 90]


@pytest.mark.parametrize("labelled", [True, False])
def test_ndw_has_rates_its_fast_lane_first_and_positions_in_names(tmp_path, labelled):
    text = "start_meetperiode;eind_meetperiode;gem_intensiteit;gem_snelheid;id_meetlocatie;"
    text += "rijstrook_rijbaan\n" if labelled else "other\n"
    for hectometre in (107, 111):
        for lane, values in (("lane1", "0;-1"), ("lane2", "480;90")):
            name = f"RWS01_MONIBAS_0131hrl0{hectometre}ra"
            text += f"2022-06-21 07:00:00;2022-06-21 07:15:00;{values};{name};{lane}\n"
    data = read_text(tmp_path, text)
    assert data.positions.tolist() == [11100, 10700] and data.interval == 900
    assert_allclose(data.count[0, 0, :, 0], [120, 0])
    assert_allclose(data.speed[0, 0, :, 0], [25, np.nan])


DOWNLOAD = (
    "Local Date, Local Time, Total Carriageway Flow, Total Flow vehicles less than 5.2m, Total "
    "Flow vehicles 5.21m - 6.6m, Total Flow vehicles 6.61m - 11.6m, Total Flow vehicles above "
    "11.6m, Speed Value\n"
)
API = (
    "Report Date,Time Period Ending,Total Volume,0 - 520 cm,521 - 660 cm,661 - 1160 cm,1160+ cm,"
    "Avg mph,Site Name\n"
)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (f"{DOWNLOAD}2022-02-01,00:29:00,10,5,2,1,2,80.4672", "data"),
        (f"Legacy ID, Site Name\nV1,M1\n\n{DOWNLOAD}01/02/2022,00:15:00,10,5,2,1,2,80.4672", "V1"),
        (f"{API}2022-02-01T00:00:00,00:29:00,10,5,2,1,2,50,M25/4876A", "M25/4876A"),
    ],
)
def test_webtris_layouts_agree(tmp_path, text, name):
    data = read_text(tmp_path, text)
    assert (data.names, data.show_time(data.start[0])) == ([name], "2022-02-01 00:15")
    assert_allclose(data.count.ravel(), [7, 3])
    assert_allclose(data.speed, 50 * MPH)


def test_sumo_loops_are_placed_along_the_network(tmp_path):
    loops = {"a_0": ("up_0", 100), "a_1": ("up_1", 100), "b_0": ("down_0", -50)}
    loops |= {"b_1": ("down_1", -50), "ramp": ("on_0", 5)}
    intervals = "".join(
        f'<interval begin="0" end="60" id="{id}" nVehContrib="{n}" speed="31" '
        f'harmonicMeanSpeed="{30 if n else -1}"/>'
        for n, id in enumerate(loops)
    )
    path = tmp_path / "out.xml"
    path.write_text(f"<detector>{intervals}</detector>")
    assert is_detector_data(path) and read_detectors(path).names == ["a", "b", "ramp"]
    defined = (f'<inductionLoop id="{id}" lane="{at}" pos="{x}"/>' for id, (at, x) in loops.items())
    (tmp_path / "loops.add.xml").write_text(f"<additional>{''.join(defined)}</additional>")
    with pytest.raises(InputError, match=r"\.net\.xml"):
        read_detectors(path)
    lengths = {"up": 1000, ":j_0": 8, "down": 500, "on": 90}
    (tmp_path / "road.net.xml").write_text(
        "<net>"
        + "".join(f'<lane id="{edge}_0" length="{length}"/>' for edge, length in lengths.items())
        + '<connection from="up" to="down" via=":j_0_0"/><connection from=":j_0" to="down"/>'
        + '<connection from="on" to="down"/></net>'
    )
    data = read_detectors(path)
    assert data.names == ["a", "b"] and data.positions.tolist() == [100, 1458]
    assert data.count[:, 0, :, 0].tolist() == [[0, 1], [2, 3]]
    assert_allclose(data.speed[0, 0, :, 0], [np.nan, 30])


@pytest.mark.parametrize(
    ("name", "shape", "first_count"),
    [
        ("a5_south.csv.gz", (31, 1440, 4, 2), 53088),
        ("ndw_a13.csv.gz", (13, 1440, 3, 1), 54150),
        ("pems_i405n", (22, 660, 1, 1), 528175),
        ("samples/pems_time_series.xlsx", (1, 1497, 4, 1), 214332),
        ("samples/webtris_a1.csv", (1, 1399, 1, 2), 264974),
        ("samples/ndw_all_columns.csv", (3, 96, 3, 1), 65632),
    ],
)
def test_real_files(data, name, shape, first_count):
    found = read_detectors(data / "detectors" / name)
    assert found.count.shape == shape
    assert np.nansum(found.count[0]) == pytest.approx(first_count)
