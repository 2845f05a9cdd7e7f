"""What `ros2 param dump` writes, read offline."""

import math

import pytest
from support.parameter_dumps import AMBIGUOUS_NAMES, AWKWARD_SETTINGS, write_dump

from numdiff_ros import NumdiffError
from numdiff_ros.cli.main import main
from numdiff_ros.io.parameters import read_parameter_file
from numdiff_ros.settings import Settings

ROS_PARAMETERS = {
    "use_sim_time": True,
    "start_type_description_service": True,
    "qos_overrides./parameter_events.publisher.depth": 1000,
}


def whole_dump(folder, node, settings, empty_list=("",)):
    values = {}
    for name, value in settings.items():
        values[name] = list(value or empty_list) if isinstance(value, tuple) else value
    return write_dump(folder / "dump.yaml", node, values | ROS_PARAMETERS)


@pytest.mark.parametrize(
    ("spellings", "expected"),
    [
        ("-.inf -.Inf -.INF -inf", -math.inf),
        (".inf +.inf .Inf +.INF", math.inf),
        ("1000 1000. +1000.0 1.0e+3 1.e+3 1E3 .1e+4 1_000.0 0x3E8 0o1750", 1000),
        ("-.5 -5.0e-01", -0.5),
    ],
)
def test_a_number_may_have_any_of_yamls_spellings(spellings, expected):
    for spelling in spellings.split():
        assert Settings({"min_score": spelling})["min_score"] == expected


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("min_score", ".nan", "min_score is '.nan', but must be a number"),
        ("min_score", ".NaN", "must be a number"),
        ("min_score", math.nan, "min_score is nan, but must be a number"),
        ("min_score", "-.infinite", "must be a number"),
        ("timeout", ".inf", "to 3600"),
        ("max_tracks", ".inf", "a whole number"),
        ("sensor_rpy", ["0", ".nan", "0"], "3 numbers from -7 to 7"),
    ],
)
def test_nan_and_an_infinity_out_of_range_are_refused(name, given, cause):
    with pytest.raises(NumdiffError, match=cause):
        Settings({name: given})


@pytest.mark.parametrize("given", [{}, AWKWARD_SETTINGS, AMBIGUOUS_NAMES], ids=["defaults", "awkward", "ambiguous"])
@pytest.mark.parametrize("node", ["/differentiator", "/car/renamed"])
@pytest.mark.parametrize("empty_list", [[], [""]])
def test_a_whole_dump_gives_the_same_settings_with_no_warning(tmp_path, given, node, empty_list):
    warnings = []
    dump = whole_dump(tmp_path, node, Settings(given), empty_list)
    assert read_parameter_file(dump, warnings.append) == Settings(given)
    assert not warnings


def test_a_dump_of_the_defaults_changes_no_estimate(tmp_path):
    (tmp_path / "in.csv").write_text("t,x\n" + "".join(f"{k / 10},{k**2 / 50}\n" for k in range(30)))

    def estimate(*options):
        assert main(["estimate", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv"), *options]) == 0
        return (tmp_path / "out.csv").read_text()

    dump = whole_dump(tmp_path, "/differentiator", Settings())
    assert estimate("--params-file", str(dump)) == estimate("-p", "min_score:=-.inf") == estimate()
