"""`numdiff estimate` and `numdiff scenario` on tables."""

import subprocess
import sys

import numpy as np
import pytest
from support.replaying import PROCESS_TIMEOUT, assert_consistent, estimate, numdiff, read_csv, refusal

from numdiff_ros import Differentiator
from numdiff_ros.cli import terminal
from numdiff_ros.evaluation.scenarios import Sensor, simulate


def closing(path, times=None):
    """Write the table of a target that closes at 20 m/s with no noise, and return its path."""
    times = np.arange(40) / 20 if times is None else times
    path.parent.mkdir(exist_ok=True)
    path.write_text("t,x\n" + "".join(f"{t},{50 - 20 * t}\n" for t in times))
    return path


def test_each_row_gets_the_librarys_estimate_on_the_inputs_axes(tmp_path):
    columns = estimate(closing(tmp_path / "in.csv"), tmp_path)
    assert list(columns) == ["t", "track_id", "status", "x", "vx", "ax", "var_x", "var_vx", "var_ax"]
    assert columns["t"].tolist() == (np.arange(40) / 20).tolist()
    assert columns["status"][[0, -1]].tolist() == ["INITIALIZING", "TRACKING"]
    assert columns["vx"][-1] == pytest.approx(-20, abs=0.1)
    library = Differentiator()
    expected = [library.update(t, ["0"], [[50 - 20 * t]]).covariance[0, 1, 1] for t in columns["t"]]
    assert columns["var_vx"] == pytest.approx(expected, rel=1e-6)


def test_ids_stay_text_and_epoch_times_keep_their_digits(tmp_path):
    ids = ["007", "1e3", "-1", '"a,b"', "=1+1", "@x"]
    (tmp_path / "in.csv").write_text("t,track_id,x\n" + "".join(f"1790000000.123456789,{name},1\n" for name in ids))
    assert estimate(tmp_path / "in.csv", tmp_path)["track_id"].tolist() == ["007", "1e3", "-1", "a,b", "'=1+1", "'@x"]
    assert "\n1790000000.123456789,007," in (tmp_path / "estimates.csv").read_text()


def test_faults_are_counted_with_their_advice(tmp_path, capsys):
    once = np.arange(40) / 20
    columns = estimate(closing(tmp_path / "in.csv", [*once[:9], *once[8:], *once]), tmp_path)
    assert len(columns["t"]) == 81
    assert columns["vx"][[40, 80]] == pytest.approx([-20, -20], abs=0.1)
    said = capsys.readouterr().err
    assert "twin_stamp × 1: A sample" in said
    assert "time_reversal × 1: Time went back" in said


def test_tracks_beyond_the_limit_are_refused_by_name(tmp_path, capsys):
    (tmp_path / "in.csv").write_text("t,track_id,x\n0,a,1\n0,b,2\n0,c,3\n")
    assert estimate(tmp_path / "in.csv", tmp_path, "-p", "max_tracks:=2")["var_x"][2] == 1e6
    assert "too_many_tracks × 1" in capsys.readouterr().err


def test_a_failure_leaves_every_file_as_it_was(tmp_path, capsys):
    source = closing(tmp_path / "in.csv")
    old = closing(tmp_path / "old.csv")
    before = source.read_text()
    assert "would replace the input" in refusal(capsys, "estimate", source, "-o", source)
    assert "check id_filter" in refusal(capsys, "estimate", source, "-o", old, "-p", "id_filter:=none")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"in.csv": before, "old.csv": before}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["gone.csv", "-o", "a.csv"], "there is no file, folder or scenario gone.csv"),
        (["in.csv", "-o", "a.xlsx"], ".xlsx is not an output format"),
        (["in.csv", "-o", "a.csv", "--format", "mcap"], "named like csv"),
        (["in.csv", "-o", "a.csv", "--object", "1"], "--object does not apply"),
        (["in.csv", "-o", "a.csv", "-p", "axes:=z"], "has only x"),
        (["in.csv", "-o", "a.csv", "-p", "ego_odometry_topic:=odom"], "no columns host_x"),
        (["in.csv", "-o", "a.csv", "--frame-rate", "0"], "--frame-rate is 0, but must be"),
        (["oncoming", "-o", "a.csv", "--frame-rate", "25"], "--frame-rate does not apply"),
        (["in.csv", "oncoming", "-o", "a.csv"], "the output is a folder"),
    ],
)
def test_mistakes_are_named(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(closing(tmp_path / "in.csv").parent)
    assert cause in refusal(capsys, "estimate", *words)


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_bad_input_does_not_stop_the_others(tmp_path, jobs):
    sources = [tmp_path / "bad.csv", closing(tmp_path / "a" / "log.csv"), closing(tmp_path / "b" / "log.csv", [0, 0.1])]
    sources[0].write_text("a,b\n1,2\n")
    command = [sys.executable, "-m", "numdiff_ros", "estimate", *sources, "-o", tmp_path / "out", "--jobs", str(jobs)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PROCESS_TIMEOUT)
    assert done.returncode == 2
    assert "has no column t or x" in done.stderr
    assert "1 of 3 inputs failed" in done.stderr
    assert {path.name: len(read_csv(path)["t"]) for path in (tmp_path / "out").iterdir()} == {
        "a_log.csv": 40,
        "b_log.csv": 2,
    }


def test_a_table_needs_none_of_the_heavy_libraries(tmp_path):
    words = ["estimate", str(closing(tmp_path / "in.csv")), "-o", str(tmp_path / "out.csv")]
    script = f"import sys; from numdiff_ros.cli.main import main; assert main({words}) == 0; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"rosbags", "matplotlib", "tqdm", "yaml", "scipy.integrate"} & set(loaded)


def test_no_progress_bar_goes_into_a_log(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(terminal, "PROGRESS_DELAY", 0)
    estimate(closing(tmp_path / "in.csv"), tmp_path)
    assert "/40" not in capsys.readouterr().err


def test_frames_are_counted_at_the_given_rate_and_unread_axes_are_named(tmp_path, capsys):
    (tmp_path / "in.csv").write_text("frame,x,y,z\n" + "".join(f"{frame},{frame},0,0\n" for frame in range(30)))
    columns = estimate(tmp_path / "in.csv", tmp_path, "--frame-rate", 25, "-p", "axes:=x", "--format", "CSV")
    assert columns["vx"][-1] == pytest.approx(25, abs=0.1)
    assert "y and z are left out, since axes is x" in capsys.readouterr().err


def test_a_scenarios_table_holds_its_truth_and_serves_ego_motion(tmp_path):
    assert numdiff("scenario", "oncoming", "-o", tmp_path / "s.csv", "--rate", 20, "--frame", "body", "--seed", 3) == 0
    written = read_csv(tmp_path / "s.csv")
    simulation = simulate("oncoming", Sensor(rate=20, frame="body", seed=3))
    assert written["y"].tolist() == simulation.measured[:, 1].tolist()
    assert written["true_ay"].tolist() == simulation.truth.acceleration[:, 1].tolist()
    fixed = estimate(tmp_path / "s.csv", tmp_path, "-p", "ego_odometry_topic:=odom")
    assert abs(written["true_vy"]).max() > 10  # the host's swerve sweeps the van across the sensor's frame
    assert abs(fixed["vy"] - simulation.fixed_truth.velocity[:, 1])[20:].max() < 1
    assert_consistent(fixed, "vy", simulation.fixed_truth.velocity[:, 1], first_row=20)


@pytest.mark.parametrize("options", [[], ["--smooth"]], ids=["live", "smoothed"])
@pytest.mark.parametrize("name", ["cut_in", "crossing"])
def test_the_written_variances_are_consistent_with_the_errors(tmp_path, name, options):
    assert numdiff("scenario", name, "-o", tmp_path / "s.csv", "--rate", 20) == 0
    given = read_csv(tmp_path / "s.csv")
    columns = estimate(tmp_path / "s.csv", tmp_path, *options)
    for title in ("x", "y", "vx", "vy", "ax", "ay"):
        assert_consistent(columns, title, given[f"true_{title}"], first_row=20)


@pytest.mark.parametrize(
    ("prefix", "command"), [("/usr", "'PIP_BREAK_SYSTEM_PACKAGES=1 "), ("/venv", f"'{sys.executable} -m")]
)
def test_a_missing_bag_library_is_named_with_a_command_for_this_python(tmp_path, prefix, command):
    (tmp_path / "a.mcap").write_bytes(b"\x89MCAP0\r\n")
    script = (
        "import sys, numdiff_ros.cli.estimate; from numdiff_ros.cli.main import main; "
        f"sys.modules['mcap'] = None; sys.prefix, sys.base_prefix = {prefix!r}, '/usr'; sys.exit(main())"
    )
    words = ["estimate", tmp_path / "a.mcap", "-o", tmp_path / "a.csv"]
    done = subprocess.run(
        [sys.executable, "-c", script, *words], capture_output=True, text=True, timeout=PROCESS_TIMEOUT
    )
    assert done.returncode == 2
    assert command in done.stderr and done.stderr.endswith(" mcap'\n")


@pytest.mark.parametrize("output", ["out.csv", "out.mcap"])
def test_an_id_filter_that_leaves_out_the_only_pose_is_named(tmp_path, capsys, output):
    pytest.importorskip("rosbags")
    (tmp_path / "in.csv").write_text("t,x,yaw\n" + "".join(f"{k / 10},{k},0.5\n" for k in range(9)))
    arguments = tmp_path / "in.csv", "--angular", "-p", "id_filter:=[car*]", "-o", tmp_path / output
    assert "id_filter" in refusal(capsys, "estimate", *arguments)
