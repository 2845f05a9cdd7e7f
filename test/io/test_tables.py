"""CSV files as people save them read like clean ones, or are refused with the cause."""

import re

import numpy as np
import pytest

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.tables.sheet import MAX_COLUMNS, MAX_LINE_LENGTH

HEADER = "t,track_id,x,y\n"
BODY = "0.05,Zoë,1250.5,-3.5\n0.05,007,12.25,0\n0.1,Zoë,1249.5,-3.25\n0.1,007,12.5,0\n"
CLEAN = HEADER + BODY
EPOCH_NS = 1_790_000_000_123_456_789  # 2026-09-21T14:13:20.123456789Z


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVED_FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "sep=;\n" + european(CLEAN),
    "thousands": european(CLEAN).replace("1250", "1.250").replace("1249", "1\u00a0249"),
    "quoted thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "# " + CLEAN.replace(",", "   "),
    "capitals": HEADER.upper() + BODY,
    "padding": CLEAN.replace(",", " , ").replace("007", '"007"'),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing commas": HEADER + BODY.replace("\n", ",\n"),
    "title": "Track x y over time, run 3\nTime,10:24\n\n" + CLEAN,
    "comment": HEADER + "# paused, then resumed\n" + BODY,
    "joined files": HEADER + BODY.replace("0.1,Zoë", "\ufeff" + HEADER + "0.1,Zoë"),
    "units row": HEADER + "[s],-,[m],[m]\n" + BODY,
    "units in titles": "Time (s),Track ID,x [m],y/m\n" + BODY,
    "other units": "t_ms,id,x [cm],y in mm\n50,Zoë,125050,-3500\n50,007,1225,0\n100,Zoë,124950,-3250\n100,007,1250,0\n",
    "timestamp": "timestamp,object_id,x,y\n" + BODY,
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "an index and notes": "".join(
        f'{i or ""},{line},"a\nb"\n' if i else f",{line},n\n" for i, line in enumerate(CLEAN.split())
    ),
    "grouped by track": HEADER + "".join(BODY.splitlines(True)[i] for i in (0, 2, 1, 3)),
    "newest first": HEADER + "".join(BODY.splitlines(True)[i] for i in (2, 3, 0, 1)),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms_read_like_the_clean_file(read, form):
    table = read(SAVED_FORMS[form])
    assert table.stamps_ns.tolist() == [50_000_000] * 2 + [100_000_000] * 2
    assert (table.ids, table.axes) == (["Zoë", "007"] * 2, "xy")
    expected = [[1250.5, -3.5, 0], [12.25, 0, 0], [1249.5, -3.25, 0], [12.5, 0, 0]]
    assert table.positions == pytest.approx(np.array(expected), rel=1e-14)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("1790000000.123456789", "1790000000.173456789"),
        ("1790000000123.456789", "1790000000173.456789"),
        ("1790000000123456.789", "1790000000173456.789"),
        ("1790000000123456789", "1790000000173456789"),
        ("1.790000000123456789e9", "1.790000000173456789E+09"),
        ("2026-09-21T14:13:20.123456789Z", "2026-09-21 14:13:20.173456789"),
        ("21 Sep 2026 14:13:20.123456789", "Monday, September 21st, 2026 2:13:20.173456789 PM"),
        ("21.09.2026 14:13:20.123456789", "21-Sep-26 14:13:20.173456789 GMT"),
        ("9/21/26 02:13:20.123456789 pm", "Mon Sep 21 14:13:20.173456789 2026"),
        ("2026-09-21T16:13:20.123456789+02:00", "2026-09-21T08:43:20.173456789-0530"),
    ],
)
def test_times_are_exact_to_the_nanosecond(read, first, second):
    assert read(f"time;x\n{first};1\n{second};2\n").stamps_ns.tolist() == [EPOCH_NS, EPOCH_NS + 50_000_000]


def test_columns_maps_names_and_units(read):
    table = read("Zeit;Auto;Ost, grob;x\n50;a;1,5;9\n100;a;2,5;9\n", "t=zeit[ms],track_id=Auto", "x=Ost, grob[km]")
    assert (table.stamps_ns[1], table.ids[1], table.positions[1, 0]) == (100_000_000, "a", 2500)


PLOTJUGGLER = (
    "__time,/a/header/stamp,/a/pose/position/x,/a/pose/position/y,/a/pose/orientation/x,/b/point/x\n"
    "10.01,10.0,1,2,0,\n10.03,,,,,7\n10.12,10.1,3,4,0,\n"
)


def test_plotjuggler_export_gives_one_topic_at_its_own_stamps(read):
    table = read(PLOTJUGGLER, topic="a")
    assert table.stamps_ns.tolist() == [10_000_000_000, 10_100_000_000]
    assert table.received_ns.tolist() == [10_010_000_000, 10_120_000_000]
    assert table.positions[:, :2].tolist() == [[1, 2], [3, 4]]
    assert read(PLOTJUGGLER, topic="/b").stamps_ns.tolist() == [10_030_000_000]


def test_rostopic_export_needs_no_mapping(read):
    table = read(f"%time,field.header.seq,field.header.stamp,field.point.x\n{EPOCH_NS + 9},1,{EPOCH_NS},4.5\n")
    assert (table.stamps_ns[0], table.received_ns[0], table.positions[0, 0]) == (EPOCH_NS, EPOCH_NS + 9, 4.5)


def test_empty_cells_are_missing_samples(read, notes):
    table = read("t,x,y\n0,1,\n0.1,n/a,2\n,5,5\n0.2,3\n")
    assert np.isnan(table.positions[:, :2]).tolist() == [[False, True], [True, False], [False, True]]
    assert "1 rows have no time and are left out; the first is line 4" in notes
    assert "1 rows lack cells, which count as empty; the first is line 5" in notes


def test_a_repeated_id_at_one_time_gets_a_scan_of_its_own(read):
    scans = read("t,track_id,x\n0,a,1\n0,b,2\n0,a,1.1\n0.1,a,3\n").recording().items()
    assert [(scan.stamp_ns, scan.ids) for scan in scans] == [(0, ["a", "b"]), (0, ["a"]), (100_000_000, ["a"])]


def test_a_huge_scan_goes_in_parts(read, monkeypatch):
    monkeypatch.setattr("numdiff_ros.io.tables.table.MAX_SCAN_ROWS", 2)
    assert [scan.ids for scan in read("t,id,x\n0,a,1\n0,b,2\n0,c,3\n").recording().items()] == [["a", "b"], ["c"]]


@pytest.mark.parametrize("ids", ["a", "ab"])
def test_a_recording_played_twice_keeps_its_order(read, ids):
    rows = [(tenths, name) for tenths in (1, 2, 3) * 2 for name in ids]
    table = read("t,track_id,x\n" + "".join(f"0.{tenths},{name},0\n" for tenths, name in rows))
    assert list(zip(table.stamps_ns // 100_000_000, table.ids, strict=True)) == rows


def test_a_late_sample_stays_late_in_a_grouped_file(read):
    table = read("t,track_id,x\n0.1,a,0\n0.3,a,1\n0.2,a,2\n0.1,b,3\n0.4,b,4\n")
    assert table.positions[:, 0].tolist() == [0, 3, 1, 2, 4]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252"),
        ("t,x\n1790000000000,1\n1790000000050,2\n", "read as ms since 1970"),
        ("t,x\n1,1\n2,2\n", "steps by 1 and is read as seconds"),
    ],
)
def test_an_assumption_is_told(read, notes, content, said):
    read(content)
    assert any(said in note for note in notes)


REFUSALS = {
    "is empty": "\n\n",
    "no rows with a time": HEADER,
    "no column t or x, only 'Zeit', 'Ost'; .* use --columns t=NAME,x=NAME": "Zeit;Ost\n0;1\n",
    "'time', 'timestamp' could each be t": "time,timestamp,x\n0,0,1\n",
    "'x', 'X' could each be x": "t,x,X\n0,0,1\n",
    "steps by 50, which may not be seconds": "t,x\n0,1\n50,2\n",
    "steps by 5e.07, which may not be seconds": "t,x\n1700000000000,1\n1700050000000,2\n",
    "steps by only": "t,x\n45356.41666,1\n45356.41667,2\n",
    "whether the day or the month comes first": "t,x\n01/02/2024 23:59:59,1\n02/02/2024 00:00:00,1\n",
    "line 2: t is '31/02/2024 10:00:00'": "t,x\n31/02/2024 10:00:00,1\n",
    "line 3: t is '10:00:00'": "t,x\n0.5,1\n10:00:00,1\n",
    "line 252: the header must be within the first 200 lines": "a remark\n" * 251 + CLEAN,
    "line 202: the header must be within": "\n" * 201 + CLEAN,
    "line 2: t is '1e999'": "t,x\n1e999,1\n",
    "line 3: x is '#DIV/0!'": "t,x\n0,1\n0.1,#DIV/0!\n",
    "line 2: '1,250' may have decimals or thousands": "t\tx\n1\t1,250\n",
    "line 3: x is '1.250'; write a number with a decimal comma": "t;x\n0,5;1\n0,6;1.250\n",
    "line 2: has 4 cells but the header has 2": "t,x\n0,5,1,5\n",
    "line 3: has a stray or unclosed quotation mark": 't,x,note\n0,1,\n0.1,2,"a\n0.2,3,\n',
    "the unit of x .deg. is 'deg'": "t,x [deg]\n0,1\n",
    "choose one with --topic": PLOTJUGGLER,
    "no value of id appears twice": "id,t,x\n" + "".join(f"{i},{i / 10},0\n" for i in range(30)),
    "many rows share a time": "t,car,x\n" + "".join(f"{i // 2 / 10},{i % 2},0\n" for i in range(30)),
    "not a text file": b"PK\x03\x04\x14\x00\x00\x00\x08\x00",
    f"limit of {MAX_LINE_LENGTH} characters": "t,x\n0," + "1" * MAX_LINE_LENGTH,
    f"the limit is {MAX_COLUMNS}": "t,x" + ",c" * MAX_COLUMNS + "\n0,1\n",
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_doubtful_file_is_refused_with_the_cause(read, cause):
    with pytest.raises(NumdiffError, match=cause):
        read(REFUSALS[cause])


@pytest.mark.parametrize(("option", "cause"), [("speed=v", "write ROLE=NAME"), ("x=east", "no column 'east'")])
def test_a_wrong_mapping_is_refused(read, option, cause):
    with pytest.raises(NumdiffError, match=cause):
        read(CLEAN, option)


def test_reference_columns_are_read_only_when_wanted(read):
    assert read("t,x,vx\n0,1,broken\n").truth is None
    assert read("t,x,vx [km/h],true_ax\n0,1,36,2\n", truth=True).truth[0, 0, 1:] == pytest.approx([10, 2])


@pytest.mark.parametrize(
    ("speed", "acceleration", "factor"),
    [
        ("m s^-1", "m s^-2", 1),
        ("m·s⁻¹", "m/s²", 1),
        ("mm/sec", "mm*s**-2", 1e-3),
        ("feet per second", "ft/s/s", 0.3048),
    ],
)
def test_units_are_read_in_any_usual_spelling(read, speed, acceleration, factor):
    table = read(f"t,x,vx [{speed}],ax [{acceleration}]\n0,1,2,3\n", truth=True)
    assert table.truth[0, 0, 1:] == pytest.approx([2 * factor, 3 * factor])


@pytest.mark.parametrize(
    ("first", "second", "is_told"),
    [
        ("01/02/2024 10:00:00.9", "01/02/2024 10:00:01", True),
        ("31.01.2024 23:59:59.9", "01.02.2024 00:00:00", False),
        ("1/31/2024 11:59:59.9 PM", "2/1/2024 12:00:00 AM", False),
        ("3 Mar 2024 23:59:59.9", "4 Mar 2024", False),
    ],
)
def test_day_and_month_may_come_in_either_order_where_no_interval_depends_on_it(read, notes, first, second, is_told):
    assert np.diff(read(f"t,x\n{first},1\n{second},2\n").stamps_ns) == [100_000_000]
    assert any("day first" in note for note in notes) == is_told


@pytest.mark.parametrize(
    ("titles", "columns"),
    [
        ("__time,/a/header/stamp/sec,/a/header/stamp/nanosec,/a/point/x", ()),
        ("__time,/a/header/stamp/sec,/a/header/stamp/nanosec,/a/range", ("x=/a/range",)),
        ("Time,header.stamp.secs,header.stamp.nsecs,pose.position.x", ()),
        ("timestamp,sec,nanosec,x", ()),
        ("time,stamp_sec,stamp_nsec,x", ()),
        ("t_received,header_stamp_sec,header_stamp_nanosec,position_x", ()),
        ("t_received,a.sec,a.nanosec,x", ("t=a.sec",)),
    ],
)
def test_a_stamp_in_two_parts_comes_before_the_time_of_receipt(read, titles, columns):
    table = read(f"{titles}\n1790000000.2,1790000000,123456789,1\n1790000001.1,1790000001,7,2\n", *columns)
    assert table.stamps_ns.tolist() == [EPOCH_NS, 1_790_000_001_000_000_007]
    assert table.received_ns[0] == 1_790_000_000_200_000_000


def test_one_time_in_two_units_is_not_added_up(read):
    assert read("t_s,t_ns,x\n0,0,1\n0.5,500000000,2\n", "t=t_s").stamps_ns.tolist() == [0, 500_000_000]


@pytest.mark.parametrize("name", ["#", "# 2", "#2", "##", "#car"])
def test_an_id_may_start_with_a_hash(read, name):
    assert read(f"id,t,x\n{name},0,1\n# paused, then resumed\ncar,0,2\n{name},0.1,3\n").ids == [name, "car", name]
    assert read(f"{name},0,1\ncar,0,2\n", "track_id=#1,t=#2,x=#3").ids == [name, "car"]


def test_a_row_that_is_commented_out_is_left_out_and_told(read, notes):
    assert read("t,x\n0,1\n# 0.1,9\n0.2,3\n").positions[:, 0].tolist() == [1, 3]
    assert notes == ["1 rows start with # and are left out; the first is line 3"]


def advised(text):
    return re.search(r"--columns '([^']*)'", str(text))[1]


@pytest.mark.parametrize(("step", "step_ns"), [(50, 50_000_000), (8000, 8_000_000), (200_000, 2e8), (4e7, 4e7)])
@pytest.mark.parametrize(("header", "columns"), [("timestamp,x\n", "x=x"), ("", "t=#1,x=#2")])
def test_the_advised_time_unit_fits_and_works(read, header, columns, step, step_ns):
    content = header + "".join(f"{20 * step + row * step:.0f},1.5\n" for row in range(4))
    with pytest.raises(NumdiffError) as refusal:
        read(content, columns)
    assert np.diff(read(content, columns, advised(refusal.value)).stamps_ns).tolist() == [step_ns] * 3


@pytest.mark.parametrize(
    ("titles", "x"), [("a_x,a_y,a_z,b_x,b_y,b_z", "b_x"), ("X,Y,Z,X,Y,Z", "#5"), ("a,b,c,east,north,up", "east")]
)
def test_every_axis_that_is_left_out_is_named_with_an_option_that_works(read, notes, titles, x):
    content = f"t,{titles}\n0,1,2,3,4,5,6\n"
    assert read(content, f"x={x}[km]").axes == "x"
    assert notes[0].startswith("y and z are left out")
    assert read(content, f"x={x}[km]", advised(notes[0])).positions.tolist() == [[4000, 5000, 6000]]
    assert len(notes) == 1


@pytest.mark.parametrize(
    "titles", ["X,Y,Z,X,Y,Z", ",".join(f"/{topic}/point/{axis}" for topic in "ab" for axis in "xyz")]
)
def test_the_advice_on_several_positions_names_each_axis(read, titles):
    content = f"t,{titles}\n0,1,2,3,4,5,6\n"
    with pytest.raises(NumdiffError) as refusal:
        read(content)
    assert read(content, advised(refusal.value)).positions.tolist() == [[1, 2, 3]]
