"""Settings as they come from Python, the command line and YAML."""

import re
from pathlib import Path

import pytest

from numdiff_ros import NumdiffError
from numdiff_ros.cli.main import main
from numdiff_ros.io.parameters import read_parameter_file
from numdiff_ros.settings import SETTINGS, Settings


def test_every_default_is_within_its_own_range():
    assert Settings({name: setting.default for name, setting in SETTINGS.items()}) == Settings()


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("rate", 30, 30.0),
        ("aie.velocity.r_d", "1e-5", 1e-5),
        ("max_tracks", "1e3", 1000),
        ("aie.guard", "False", False),
        ("input_topics", "radar", ("radar",)),
        ("id_filter", [""], ()),
        ("id_filter", [7, 8], ("7", "8")),
        ("axes", True, "y"),
        ("axes", "XY", "xy"),
        ("z.method", "Kalman", "kalman"),
        ("autostart", "Off", False),
        ("sensor_rpy", [], ()),
        ("collision.footprint", "[]", ""),
        ("collision.footprint", [["1", "0"], [0, 1], [0, -1]], "[[1.0, 0.0], [0.0, 1.0], [0.0, -1.0]]"),
        ("collision.footprint", [1.0, 0.0, 0.0, 1.0, 0.0, -1.0], "[[1.0, 0.0], [0.0, 1.0], [0.0, -1.0]]"),
        ("sensor_position", [1, "2", 3.5], (1.0, 2.0, 3.5)),
    ],
)
def test_values_are_read_as_they_were_meant(name, given, expected):
    value = Settings({name: given})[name]
    assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"timout": 1}, "the nearest is 'timeout'"),
        ({"radius": 1}, "the nearest is 'collision.radius'"),
        ({"x": {"timeout": 1}}, "no setting 'x.timeout'"),
        ({"timeout": -1}, "from 0 to 3600"),
        ({"timeout": float("nan")}, "from 0 to 3600"),
        ({"timeout": True}, "a number"),
        ({"max_tracks": 2.5}, "a whole number"),
        ({"method": "kalmann"}, "one of robust_aie_ase"),
        ({"sensor_rpy": [0, 0]}, "a list of 3"),
        ({"id_filter": list(range(1001))}, r"\.\.\.\], but must be a list of up to 1000 names"),
        ({"high_gain_observer.velocity.alphas": [1] * 21}, "up to 20 numbers"),
        ({"collision.footprint": "[[1, 1], [1, -1]]"}, "3 to 64 corners"),
        ({"collision.footprint": "[[1, 1], [-1, -1], [1, -1], [-1, 1]]"}, "in order round an area"),
        ({"collision.footprint": "[[0, 0], [1, 1], [2, 2]]"}, "in order round an area"),
        ({"collision.footprint": "[[nan, 1], [1, -1], [0, 0]]"}, "corners"),
        ({"collision.footprint": "[[1, 1, 0], [1, -1, 0], [0, 0, 0]]"}, r"\[\[x, y\]"),
        ({"autostart": 3}, "true or false"),
    ],
)
def test_a_bad_setting_is_refused_with_the_nearest_name_or_the_range(given, cause):
    with pytest.raises(NumdiffError, match=cause):
        Settings(given)


def test_the_shipped_files():
    assert Settings(read_parameter_file("auto")) == Settings()
    assert Settings(read_parameter_file("road")) == Settings({"preset": "road"})
    assert read_parameter_file("agile")["preset"] == "agile"
    assert read_parameter_file("paper_carsim")["method"] == "aie_ase"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "rate: 30  # é\ncollision:\n  radius: 1e-1\n",
        "/**:\r\n  ros__parameters:\r\n    use_sim_time: true\r\n    rate: 30\r\n    collision.radius: 0.1\r\n",
        "car:\n  renamed:\n    ros__parameters: {rate: 30, collision: {radius: .1}}\n",
        "/**:\n  ros__parameters: {rate: 5, collision.radius: 0.1, robot: r1}\nplanner:\n  ros__parameters: {gain: 2}\n"
        "/car/differentiator:\n  ros__parameters: {rate: 30}\n",
    ],
)
def test_a_file_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "my.yaml").write_bytes(text.encode(encoding))
    assert read_parameter_file(tmp_path / "my.yaml") == {"rate": 30.0, "collision.radius": 0.1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("collision:\n\tradius: 1\n", "line 2.*spaces"),
        ("rate: 1\nrate: 2\n", "line 2: rate is given twice"),
        ("- rate\n", "name: value"),
        ("rate: 0,5\n", "my.yaml: rate is '0,5'"),
        ("a:\n  ros__parameters: {rate: 1}\nb:\n  ros__parameters: {rate: 2}\n", "several nodes"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, text, cause):
    (tmp_path / "my.yaml").write_text(text)
    with pytest.raises(NumdiffError, match=cause):
        read_parameter_file(tmp_path / "my.yaml")


def read_sections(folder, sections, node=""):
    """Return the settings and the warnings from a file of (nodes, parameters)."""
    text = "".join(f"{nodes}:\n  ros__parameters: {{{parameters}}}\n" for nodes, parameters in sections)
    (folder / "my.yaml").write_text(text)
    warnings = []
    return read_parameter_file(folder / "my.yaml", warnings.append, node), "\n".join(warnings)


@pytest.mark.parametrize("node", ["", "/car/differentiator"])
@pytest.mark.parametrize(
    "section", ["/car/differentiator", "car/differentiator", "/**/differentiator", "/*/differentiator"]
)
def test_the_later_section_wins_whichever_is_the_more_special(tmp_path, section, node):
    sections = [("/**", "rate: 1"), (section, "rate: 2"), ("/**/planner", "gain: 3, rate: 3")]
    assert read_sections(tmp_path, sections, node) == ({"rate": 2}, "")
    assert read_sections(tmp_path, sections[::-1], node) == ({"rate": 1}, "")


def test_a_section_that_is_ours_but_misses_the_node_is_warned_of(tmp_path):
    for section in ("differentiator", "/car/diferentiator", "/bus/**"):
        settings, warning = read_sections(tmp_path, [(section, "axes: xy")], "/car/differentiator")
        assert not settings
        assert f"{section} does not apply, since the node is /car/differentiator" in warning
    assert read_sections(tmp_path, [("front", "axes: x"), ("rear", "axes: y")], "/rear") == ({"axes": "y"}, "")


def test_for_a_node_a_file_may_repeat_a_section_and_hold_ros_parameters(tmp_path):
    sections = [("/**", "rate: 1, axes: xy"), ("/**", "rate: 2, use_sim_time: true")]
    assert read_sections(tmp_path, sections, "/a")[0] == {"rate": 2, "axes": "xy", "use_sim_time": "true"}


def test_other_nodes_parameters_pass_but_near_misses_do_not_in_silence(tmp_path):
    assert read_sections(tmp_path, [("/**", "wheel_base: 2.7, plugins: [], laser: {range: 3}")]) == ({}, "")
    for given, meant in (("input_topic", "input_topics"), ("axis", "axes"), ("collision.range", "collision.radius")):
        assert f"write {meant!r}" in read_sections(tmp_path, [("/**", f"{given}: 1")])[1]
    for section, name in (("/**", "timout"), ("differentiator", "wheel_base")):
        with pytest.raises(NumdiffError, match=f"no setting '{name}'"):
            read_sections(tmp_path, [(section, f"{name}: 1")])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-p", "rate=30"], "name:=value"),
        (["-p", "sensor_rpy:=[0, 0]"], "a list of 3"),
        (["--params-file", "absent.yaml"], "road"),
        (["--preset", "quick"], "one of auto, road, agile"),
        (["--ros-args", "-p", "rate:=3"], "takes no --ros-args"),
        (["--colour"], "--help"),
    ],
)
def test_a_mistake_on_the_command_line_gets_one_line_and_status_two(words, cause, capsys, tmp_path):
    assert main(["estimate", "oncoming", "-o", str(tmp_path / "out.csv"), *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


def documented_row(setting):
    default = list(setting.default) if setting.is_list else setting.default
    shown = f"{default:g}" if isinstance(default, float) else str(default).replace("'", "") or '""'
    shown = shown.lower() if setting.kind is bool else shown
    live = " (live)" if setting.live else ""
    return f"| `{setting.name}`{live} | `{shown}` | {setting.allowed} | {setting.description} |"


def test_the_parameters_page_is_in_step_with_the_settings():
    docs = Path(__file__).parents[2] / "docs"
    page = "".join((docs / f"parameters{part}.md").read_text("utf-8") for part in ("", "-tracks", "-estimators"))
    assert re.findall(r"^\| `.*", page, re.MULTILINE) == list(map(documented_row, SETTINGS.values()))
