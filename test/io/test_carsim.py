"""CarSim exports, written here from motions that are known in closed form."""

import json

import numpy as np
import pytest
from support.replaying import estimate, refusal

from numdiff_ros.io.tables.carsim import read_carsim
from numdiff_ros.io.tables.reader import open_sheet

T = np.arange(121) * 0.025
RADIUS, TURN_RATE = 50.0, 0.2


def circle(t):
    """Return the position, velocity and acceleration, as x + iy, of a car on a left-hand bend."""
    turn = np.exp(1j * TURN_RATE * t)
    return np.array([1j * RADIUS * (1 - turn), RADIUS * TURN_RATE * turn, 1j * RADIUS * TURN_RATE**2 * turn])


def braking(t):
    return np.array([80 + 20 * t - 2 * t**2 + 3j, 20 - 4 * t, -4 + 0 * t])


def export(path, channels, with_units=True):
    rows = zip(*(np.broadcast_to(values, channels["Time"][0].shape) for values, _ in channels.values()), strict=True)
    path.write_text(",".join(channels) + "\n" + "".join(", ".join(f"{x:.12g}" for x in row) + "\n" for row in rows))
    if with_units:
        listed = [{"Name Aliases": ["Other", name], "Units": unit} for name, (_, unit) in reversed(channels.items())]
        path.with_suffix(".vs").write_text(json.dumps({"VsChannelGroup": {"XUnits": "s", "Channels": listed}}))
    return path


def bend(path, t=T, speed_unit="km/h", with_units=True, **more):
    position = circle(t)[0]
    channels = {
        "Time": (t, "s"),
        "Ax": (0, "g"),
        "Ay": (RADIUS * TURN_RATE**2 / 9.80665, "g"),
        "Vx": (RADIUS * TURN_RATE * {"km/h": 3.6, "m/s": 1, "?": 10}[speed_unit], speed_unit),
        "Vy": (0, speed_unit),
        "Xo": (position.real, "m"),
        "Yo": (position.imag, "m"),
        "Yaw": (np.degrees(TURN_RATE * t), "deg"),
    }
    return export(path, channels | more, with_units)


OBJECTS = {
    "X_Obj_1": (braking(T)[0].real, "m"),
    "Y_Obj_1": (3, "m"),
    "X_Obj_2": (100 / 0.3048, "ft"),
    "Y_Obj_2": (0, "ft"),
}


def read(path, moving_object="", host=None):
    return read_carsim(open_sheet(path, {}, print), moving_object, host and open_sheet(host, {}, print))


def planar(truth):
    return (truth[:, 0] + 1j * truth[:, 1]).T


@pytest.mark.parametrize("with_units", [True, False])
@pytest.mark.parametrize("speed_unit", ["km/h", "m/s"])
def test_the_vehicles_channels_become_the_truth_on_global_axes(tmp_path, speed_unit, with_units):
    table = read(bend(tmp_path / "run.csv", speed_unit=speed_unit, with_units=with_units))
    assert planar(table.truth) == pytest.approx(circle(T), abs=1e-8)
    assert table.positions[:, 1] == pytest.approx(circle(T)[0].imag, abs=1e-8)


def test_the_centre_of_gravity_is_preferred_to_the_origin(tmp_path):
    table = read(bend(tmp_path / "run.csv", Xcg_TM=(circle(T)[0].real - 1.2, "m"), Ycg_TM=(circle(T)[0].imag, "m")))
    assert table.positions[0, 0] == -1.2


def test_a_moving_object_is_relative_to_the_host(tmp_path):
    path = bend(tmp_path / "run.csv", **OBJECTS)
    assert planar(read(path, "1").truth) == pytest.approx(braking(T) - circle(T), abs=1e-5)
    both = read(path, "all")
    assert both.ids[:4] == ["1", "2", "1", "2"]
    assert planar(both.truth)[0, 1::2] == pytest.approx(100 - circle(T)[0], abs=1e-6)


def test_one_run_is_relative_to_another_with_other_times(tmp_path):
    target = export(tmp_path / "target.csv", {"Time": (T, "s"), "Xo": OBJECTS["X_Obj_1"], "Yo": (3, "m")})
    table = read(target, host=bend(tmp_path / "host.csv", t=np.arange(51) * 0.04))
    assert table.stamps_ns[-1] == 2_000_000_000
    assert planar(table.truth) == pytest.approx((braking(T) - circle(T))[:, :81], abs=1e-5)


def test_snr_adds_the_papers_noise(tmp_path):
    path = bend(tmp_path / "run.csv", t=np.arange(400) * 0.025)
    noisy = estimate(path, tmp_path, "--snr", 40, "--method", "backward_difference")
    clean = circle(noisy["t"])[0].real
    assert np.std(noisy["x"] - clean) == pytest.approx(np.sqrt(np.mean(clean**2)) / 100, rel=0.12)


def test_mistakes_are_named(tmp_path, capsys):
    output = ("-o", tmp_path / "out.csv")
    path = bend(tmp_path / "run.csv", **OBJECTS)
    assert "no moving object 7; choose one of 1, 2" in refusal(capsys, "estimate", path, "--object", 7, *output)
    late = bend(tmp_path / "late.csv", t=T + 10)
    assert "shares no time" in refusal(capsys, "estimate", path, "--relative-to", late, *output)
    odd = bend(tmp_path / "odd.csv", speed_unit="?", with_units=False)
    assert "neither in km/h nor in m/s" in refusal(capsys, "estimate", odd, *output)
    assert "give that file" in refusal(capsys, "estimate", path.with_suffix(".vs"), *output)
    path.with_suffix(".vs").write_text("{")
    assert "run.vs is not CarSim's list of channels" in refusal(capsys, "estimate", path, *output)


def edited(path, line, change):
    lines = path.read_text().splitlines()
    lines[line - 1] = change(lines[line - 1])
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize(
    "units", ["s,g,g,km/h,km/h,m,m,deg,-", "(sec),(g),(g),(km/h),(km/h),(m),(m),(deg),1", ",g,g,,,m,m,,"]
)
def test_a_row_of_units_is_read(tmp_path, units):
    path = edited(bend(tmp_path / "run.csv", with_units=False, Gear=(3, "-")), 1, lambda titles: f"{titles}\n{units}")
    assert planar(read(path).truth) == pytest.approx(circle(T), abs=1e-8)


@pytest.mark.parametrize("cell", ["", "nan", "-1.#IND", "*******", "inf"])
@pytest.mark.parametrize(("place", "title"), [(0, "Time"), (3, "Vx"), (5, "Xo")])
def test_one_bad_cell_costs_only_its_row(tmp_path, capsys, cell, place, title):
    def spoil(row):
        return ",".join(cell if index == place else original for index, original in enumerate(row.split(",")))

    table = read(edited(bend(tmp_path / "run.csv"), 12, spoil))
    assert f"the first is {title} in line 12" in capsys.readouterr().out
    others = table.stamps_ns != 250_000_000
    assert planar(table.truth[others]) == pytest.approx(circle(np.delete(T, 10)), abs=1e-8)


def test_a_time_that_goes_back_is_named_with_its_line(tmp_path, capsys):
    path = edited(bend(tmp_path / "run.csv"), 12, lambda row: row.replace("0.25,", "0.1,", 1))
    assert "line 12: Time goes from 0.225 to 0.1" in refusal(capsys, "estimate", path, "-o", tmp_path / "out.csv")


def test_a_fault_in_every_row_is_refused_with_its_cause(tmp_path, capsys):
    path = bend(tmp_path / "run.csv")
    path.write_text(path.read_text().replace(", 36,", ", fast,"))
    assert "Vx is 'fast'" in refusal(capsys, "estimate", path, "-o", tmp_path / "out.csv")
