"""The tables of other programs and data sets, written here in their layouts."""

from itertools import product

import numpy as np
import pytest

from numdiff_ros.errors import NumdiffError

STAMPS_NS = [1_700_000_000_000_000_000 + step * 50_000_000 for step in range(4)]
POSITIONS = [[1.5 + step, 2.5, -3.5] for step in range(4)]
COVARIANCE = ",0.0" * 36


def lines(pattern):
    return "".join(
        pattern.format(ns=ns, sec=ns // 10**9, part=ns % 10**9, x=x, y=y, z=z) + "\n"
        for ns, (x, y, z) in zip(STAMPS_NS, POSITIONS, strict=True)
    )


TUM = lines("{sec}.{part:09d} {x} {y} {z} 0 0.6 0 0.8")
EUROC = lines("{ns},{x},{y},{z},1,0,0,0,20,0,0,0,0,0,0,0,0")
EUROC_TITLES = "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []"
EUROC_TITLES += "".join(f", {prefix}_{axis} [m s^-1]" for prefix in ("v_RS_R", "b_w", "b_a") for axis in "xyz")
TRAJECTORIES = {
    "TUM": TUM,
    "TUM from a spreadsheet": "A walk,,,,,,,\n" + TUM.replace(" ", ","),
    "TUM with tabs": TUM.replace(" ", "\t"),
    "TUM with titles": "# a walk\n# timestamp tx ty tz qx qy qz qw\n" + TUM,
    "TUM with prose": "# each line has the time and then x y z and a quaternion\n" + TUM,
    "EuRoC": f"{EUROC_TITLES}\n{EUROC}",
    "EuRoC with no titles": EUROC,
    "echoed point": "WARNING: topic [/p] does not appear to be published yet\n" + lines("{sec},{part},,{x},{y},{z}"),
    "echoed pose": lines("{sec},{part},map,{x},{y},{z},0.0,0.0,0.0,1.0"),
    "echoed pose with covariance": lines("{sec},{part},map,{x},{y},{z},0.0,0.0,0.0,1.0" + COVARIANCE),
    "echoed odometry": lines(
        "{sec},{part},odom,car,{x},{y},{z},0.0,0.0,0.0,1.0" + COVARIANCE + ",9.0" * 6 + COVARIANCE
    ),
}


@pytest.mark.parametrize("form", TRAJECTORIES)
def test_a_trajectory_needs_no_option(read, form):
    table = read(TRAJECTORIES[form])
    assert (table.stamps_ns.tolist(), table.positions.tolist(), table.ids) == (STAMPS_NS, POSITIONS, None)


def test_eurocs_velocity_is_its_truth(read):
    assert read(TRAJECTORIES["EuRoC"], truth=True).truth[0, :, 1].tolist() == [20, 0, 0]


def test_an_echo_of_another_type_keeps_its_stamp_but_needs_its_position_named(read):
    content = lines("{sec},{part},base_link,0.0,{x},0.0,0.0,0.0,0.0")
    with pytest.raises(NumdiffError, match="--columns x=#N,y=#N,z=#N"):
        read(content)
    assert read(content, "x=#5").stamps_ns.tolist() == read(content, "t=#1,x=#5").stamps_ns.tolist() == STAMPS_NS


def test_large_ids_beside_frames_are_no_nanoseconds(read):
    table = read("1,5000000,Car,1,2,3\n2,5000000,Car,1,2,3\n", "t=#1,track_id=#2,x=#4", frame_rate=10)
    assert table.stamps_ns.tolist() == [1e8, 2e8]


def test_each_echoed_transform_is_a_sample_of_its_child_frame(read):
    one = "5,{},map,{},{},0.0,0.0,0.0,0.0,0.0,1.0".format
    table = read(f"{one(10**8, 'a', 1.0)}\n{one(2 * 10**8, 'a', 2.0)},{one(2 * 10**8, 'b', 3.0)}\n")
    assert (table.ids, table.positions[:, 0].tolist()) == (["a", "a", "b"], [1, 2, 3])


@pytest.mark.parametrize(
    "content",
    [
        lines("{sec}.{part:09d} {x} {y} {z} 4 5 6 7"),
        "".join(f"{frame},{name},Car,1.0,2.0,3.0\n" for frame in range(3) for name in range(2)),
    ],
    ids=["no quaternion", "frames and ids"],
)
def test_what_only_resembles_a_layout_is_not_taken_for_it(read, content):
    with pytest.raises(NumdiffError, match=r"has no header.* --columns t=#N,x=#N,y=#N,z=#N"):
        read(content)


@pytest.mark.parametrize("above", ["", "Run 3\n", "# by hand\n", "a;a;a;a\n", "Run 3\na;b;c;d\ns;-;m;m\n"])
def test_columns_go_by_number_with_or_without_titles(read, above):
    table = read(f"{above}0,5;van;9;\n0,6;van;9;2,5\n0,7;bus;9;3\n", "t=#1,track_id=#2,x=#4[cm]")
    assert (table.stamps_ns.tolist(), table.ids) == ([5e8, 6e8, 7e8], ["van", "van", "bus"])
    assert table.positions[:, 0] == pytest.approx([np.nan, 0.025, 0.03], nan_ok=True)
    with pytest.raises(NumdiffError, match="no column '#5', only 4, counted from 1"):
        read(f"{above}0,5;van;9;1\n", "t=#1,x=#5")


def motive(unit, *bodies):
    """Each body is a type, a name and its x in each frame."""
    about = [["", "Type"], ["", "Name"], ["", "ID"], ["", ""], ["Frame", "Time (Seconds)"]]
    rows = [[frame, f"{frame / 100:.6f}"] for frame in range(3)]
    for kind, name, xs in bodies:
        rotation_axes = "XYZ" if kind == "Rigid Body" else ""
        for quantity, axis in [*product(["Rotation"], rotation_axes), *product(["Position"], "XYZ")]:
            for row, cell in zip(about, (kind, name, "1", quantity, axis), strict=True):
                row.append(cell)
        for row, x in zip(rows, xs, strict=True):
            row += [45] * len(rotation_axes) + ([x, 200, 300] if x else [""] * 3)
    settings = f"Format Version,1.23,Take Notes,,Export Frame Rate,100.000000,Length Units,{unit}\n\n"
    return settings + "".join(",".join(map(str, row)) + "\n" for row in about + rows)


CAR, CONE = ("Rigid Body", "car", (10, 20, 30)), ("Rigid Body", "cone", (70, None, 70))
MARKER = ("Marker", "car:1", (11, 21, 31))
VICON_OBJECTS = (
    "Objects\n100\n,,Global Angle car,,,,,,Global Angle cone,,,,,\nFrame,Sub Frame" + ",RX,RY,RZ,TX,TY,TZ" * 2 + "\n"
    "," + ",rad,rad,rad,mm,mm,mm" * 2 + "\n0,0,1,1,1,10,200,300,1,1,1,70,200,300\n1,0,1,1,1,20,200,300,,,,,,\n"
    "2,0,1,1,1,30,200,300,1,1,1,70,200,300\n\n"
)
VICON_DEVICES = "Devices\n1000\n,,Plate\nFrame,Sub Frame,Fx\n,,N\n" + "1,0,5\n" * 300 + "\n"
CAPTURES = {
    "Motive": motive("Millimeters", CAR, MARKER, CONE),
    "Motive's markers": motive("Millimeters", ("Marker", *CAR[1:]), ("Marker", *CONE[1:])),
    "Motive from a spreadsheet": motive("Millimeters", CAR, CONE).replace(",", ";").replace("t V", "t\u00a0V"),
    "Vicon": VICON_OBJECTS,
    "Vicon's sections": VICON_DEVICES + VICON_OBJECTS + VICON_DEVICES.replace("Devices", "Joints"),
}


@pytest.mark.parametrize("form", CAPTURES)
def test_captured_bodies_become_tracks_at_their_own_rate_and_in_metres(read, form):
    table = read(CAPTURES[form])
    assert table.ids == ["car", "cone", "car", "car", "cone"]
    assert table.stamps_ns.tolist() == [0, 0, 1e7, 2e7, 2e7]
    assert table.positions == pytest.approx(np.array([[x, 0.2, 0.3] for x in (0.01, 0.07, 0.02, 0.03, 0.07)]))


def test_an_export_of_vicon_with_no_positions_says_so(read):
    with pytest.raises(NumdiffError, match="Vicon with only devices"):
        read(VICON_DEVICES)


@pytest.mark.parametrize(("unit", "metres"), [("Meters", 1), ("Centimeters", 0.01), ("Millimeters", 0.001)])
def test_a_marker_that_is_chosen_by_number_keeps_motives_unit(read, unit, metres):
    assert read(motive(unit, CAR, MARKER), "x=#9").positions[:, 0] == pytest.approx(np.array(MARKER[2]) * metres)


KITTI_ROW = "{} {} {} 0 0 -1.5 10.0 20.0 30.0 40.0 1.5 1.6 4.0 {} 1.7 30.0 0.1\n".format
COUNTED = {
    "highD": ("frame,id,x,y\n25,7,1.0,2\n26,7,2.0,2\n", ()),
    "inD": ("recordingId,trackId,frame,xCenter,yCenter\n0,7,25,1.0,2\n0,7,26,2.0,2\n", ()),
    "KITTI": (KITTI_ROW(25, -1, "DontCare", -1000) + KITTI_ROW(25, 7, "Car", 1) + KITTI_ROW(26, 7, "Car", 2), ()),
    "by name": ("Frame,id,x\n25,7,1.0\n26,7,2.0\n", ("t=Frame",)),
    "by number": ("25.0,7,1.0\n26.0,7,2.0\n", ("t=#1,track_id=#2,x=#3",)),
    "a counter": ("step,id,x\n25,7,1.0\n26,7,2.0\n", ("t=step",)),
}


@pytest.mark.parametrize("form", COUNTED)
def test_frame_numbers_need_a_rate_and_are_never_seconds(read, form):
    content, columns = COUNTED[form]
    with pytest.raises(NumdiffError, match="give --frame-rate HZ"):
        read(content, *columns)
    table = read(content, *columns, frame_rate=25)
    assert (table.stamps_ns.tolist(), table.ids, table.positions[:, 0].tolist()) == ([1e9, 1.04e9], ["7"] * 2, [1, 2])


@pytest.mark.parametrize(
    ("content", "columns"), [("1 0 0 4 0 1 0 5 0 0 1 6\n" * 2, ()), ("x,y,z\n4,5,6\n4,5,6\n", ("t=",))]
)
def test_rows_can_be_frames(read, content, columns):
    with pytest.raises(NumdiffError, match="each row is a frame"):
        read(content, *columns)
    table = read(content, *columns, frame_rate=10)
    assert (table.stamps_ns.tolist(), table.positions[1].tolist()) == ([0, 1e8], [4, 5, 6])


def test_a_rate_applies_to_frames_alone(read):
    both = "frame_id,timestamp_ms,x\n1,100,0\n2,200,0\n"
    assert (read(both).stamps_ns[1], read(both, frame_rate=50).stamps_ns[1]) == (2e8, 4e7)
    for content in ("t,x\n0.1,1\n0.2,2\n", "t [ms],x\n100,1\n200,2\n"):
        with pytest.raises(NumdiffError, match="leave --frame-rate out"):
            read(content, frame_rate=25)
