"""Latitude and longitude become metres, and metres stay so."""

import re

import numpy as np
import pytest

from numdiff_ros.errors import NumdiffError

# The published lengths of a degree at 45° on WGS 84, for a step of 1e-4 degrees.
NORTH, EAST = 11.113178, 7.884684
FIXES = "0,45,7,0\n0.5,45.0001,7,0\n1,45,7.0001,2\n"
LOCAL = np.array([[0, 0, 0], [0, NORTH, 0], [EAST, 0, 2]])


@pytest.mark.parametrize(
    ("titles", "columns"),
    [
        ("time,latitude,longitude,altitude", ""),
        ("t,Lat [deg],Lon [deg],Alt [m]", ""),
        ("__time,/fix/latitude,/fix/longitude,/fix/altitude", ""),
        ("t,latitude_deg,longitude_deg,altitude_msl_m", ""),
        ("t,lat,lng,h", "x=lng,y=lat,z=h"),
        ("t,lat,lng,h", "x=lat,y=lng,z=h"),
        ("t,Breite,Länge,Höhe", "x=Länge[deg],y=Breite[deg],z=Höhe"),
    ],
)
def test_fixes_become_east_north_and_up(read, notes, titles, columns):
    assert read(f"{titles}\n{FIXES}", *filter(None, [columns])).positions == pytest.approx(LOCAL, abs=1e-4)
    assert "x is east, y north and z up, in metres from 45.0000000° N, 7.0000000° E" in notes[-1]


def test_an_echoed_fix_is_known(read):
    rows = [row.split(",", 1) for row in FIXES.split()]
    text = "".join(f"{n},500000000,gps,0,1,{fix}{',0.0' * 9},0\n" for n, (_, fix) in enumerate(rows))
    assert read(text).positions == pytest.approx(LOCAL, abs=1e-4)


def test_the_date_line_is_no_jump(read):
    table = read("t,lat,lon\n0,45,179.99995\n0.5,45,-179.99995\n")
    assert (table.axes, table.positions[1, 0]) == ("xy", pytest.approx(EAST, abs=1e-4))


def test_zeros_before_the_first_fix_are_missing_and_a_missing_height_costs_only_z(read):
    table = read(f"t,lat,lon,alt\n-1,0,0,0\n{FIXES}1.5,45.0001,7,\n")
    expected = [[np.nan] * 3, *LOCAL, [0, NORTH, np.nan]]
    assert table.positions == pytest.approx(np.array(expected), abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("rows", "last"),
    [("0,450000000,70000000,0\n0.5,450001000,70000000,2000\n", [0, NORTH, 2]), ("0,1,20,0\n0.5,2,25,2\n", [25, 2, 2])],
    ids=["PX4", "lateral and longitudinal"],
)
def test_what_cannot_be_degrees_is_refused_with_an_option_that_works(read, rows, last):
    with pytest.raises(NumdiffError, match="for degrees") as refusal:
        read("t,lat,lon,alt\n" + rows)
    option = re.search(r"--columns '(.*)'", str(refusal.value))[1]
    assert read("t,lat,lon,alt\n" + rows, option).positions[-1] == pytest.approx(last, abs=1e-4)


def test_chosen_longitudinal_and_lateral_metres_stay_metres(read):
    table = read("t,dist_lat,dist_long\n0,1,20\n0.1,2,21\n", "x=dist_long,y=dist_lat")
    assert table.positions[1, :2].tolist() == [21, 2]


def test_one_angle_alone_is_refused(read):
    with pytest.raises(NumdiffError, match="latitude is an angle"):
        read(f"t,latitude,longitude,h\n{FIXES}", "x=latitude")
