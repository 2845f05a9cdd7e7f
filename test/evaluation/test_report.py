"""The HTML report: right in its verdict and its figures, and safe with any text."""

import base64
import gzip
import json
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
import yaml
from scipy.signal import butter, lfilter, sosfiltfilt
from support.replaying import estimate, numdiff, read_csv, refusal

from numdiff_ros.evaluation.measures import rmse
from numdiff_ros.evaluation.report import braking, series
from numdiff_ros.evaluation.report.page import render
from numdiff_ros.evaluation.report.study import Study, replay
from numdiff_ros.evaluation.report.verdict import verdict
from numdiff_ros.evaluation.scenarios import Sensor, simulate
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import run_stream


class Page(HTMLParser):
    """A page holds a report's tags, links, table rows, text, suggested settings and plot data."""

    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.links = []
        self.rows = []
        self.text = ""
        self.settings = ""
        self.data = None
        self.verdict = None
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append("td" if tag == "button" and self.tags[-1] == "td" else tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if ("id", "verdict") in attributes:
            self.verdict = dict(attributes)["class"]
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if not data.strip():
            return
        if self.tags[-1] == "script":
            self.data = self.data or json.loads(gzip.decompress(base64.b64decode(data)))
            return
        self.text += data
        if self.tags[-1] == "pre":
            self.settings += data
        if self.tags[-1] == "td":
            self.rows[-1].append(data)

    def figure(self, label, column=0):
        return float(self.row(label)[column].split()[0])

    def row(self, label):
        return next(row[1:] for row in self.rows if row[:1] == [label])


def report(source, folder, *options):
    assert numdiff("report", source, "-o", folder / "report.html", *options) == 0
    return Page(folder / "report.html")


def test_the_page_is_whole_and_its_errors_are_those_of_the_estimates(tmp_path):
    source = tmp_path / "s.csv"
    assert numdiff("scenario", "cut_in", "-o", source, "--rate", 20, "--outliers", 0.02) == 0
    page = report(source, tmp_path, "--compare", "kalman")
    assert page.links == ["data:,"]
    assert len(page.data["marks"]["wild_point"]) == page.figure("wild_point")
    assert int(page.row("wild_point")[0]) > 0
    truth = read_csv(source)["true_vy"][20:]
    for column, method in ((0, "robust_aie_ase"), (3, "kalman")):
        estimates = estimate(source, tmp_path, "--method", method)
        value = estimates["vy"][20:]
        sigma = np.sqrt(estimates["var_vy"][20:])
        rho = np.linalg.norm(truth[1:] - value[:-1]) / np.linalg.norm(truth[:-1])
        expected = [np.sqrt(np.mean((value - truth) ** 2)), rho, 100 * np.mean(abs(value - truth) < 1.96 * sigma)]
        shown = [float(cell.split()[0]) for cell in page.row("y velocity (m/s)")[column : column + 3]]
        assert shown == pytest.approx(expected, rel=0.006)


def test_a_delayed_method_is_scored_at_the_time_that_it_is_for(tmp_path):
    (tmp_path / "in.csv").write_text("t,x,vx\n" + "".join(f"{t},{t * t},{2 * t}\n" for t in np.arange(30) / 10))
    page = report(tmp_path / "in.csv", tmp_path, "--method", "savitzky_golay", "--compare")
    rmse, rho, _ = page.row("x velocity (m/s)")
    assert float(rmse) < 1e-9  # its fit is exact on a parabola
    late_by = 3 * 0.1  # the half window, and one step more
    assert float(rho) == pytest.approx(2 * late_by / np.sqrt(np.mean((2 * np.arange(10, 29) / 10) ** 2)), rel=0.006)


def test_ids_stay_text_and_odd_tracks_do_no_harm(tmp_path):
    ids = ["<script>alert(1)</script>", r"$\frac{$ 車"]
    rows = f"0,{ids[0]},1,1\n0,{ids[1]},,\n0.1,{ids[0]},2,inf\n0.2,{ids[1]},4,4\n"
    (tmp_path / "<b>.csv").write_text("t,track_id,x,y\n" + rows, "utf-8")
    page = report(tmp_path / "<b>.csv", tmp_path, "--compare")
    assert page.tags.count("script") == 2 and "b" not in page.tags
    assert [page.row(name)[1] for name in ids] == ["2", "2"]
    assert "No verdict" in page.text


def test_a_scenario_bag_brings_its_truth_and_a_filter_keeps_it_matched(tmp_path):
    pytest.importorskip("rosbags")
    assert numdiff("scenario", "dense_traffic", "-o", tmp_path / "bag", "--rate", 4) == 0
    page = report(tmp_path / "bag", tmp_path, "--compare", "-p", "id_filter:=3")
    assert "The truth is the topic /position/truth" in page.text
    # The estimate is no worse than the measurements: 0.07 m, plus three standard errors of an RMS of 100 samples.
    assert float(page.row("x position (m)")[0]) < 0.07 * (1 + 3 / np.sqrt(2 * 100))


def test_the_output_must_be_a_page(tmp_path, capsys):
    assert "end its name with .html" in refusal(capsys, "report", "oncoming", "-o", tmp_path / "report.csv")


def scenario(folder, name, *options):
    assert numdiff("scenario", name, "-o", folder / "s.csv", "--rate", 20, *options) == 0
    return folder / "s.csv"


def table(folder, **columns):
    np.savetxt(
        folder / "in.csv", np.column_stack([*columns.values()]), "%.5f", ",", header=",".join(columns), comments=""
    )
    return folder / "in.csv"


T = np.arange(300) / 20
NOISE = np.random.default_rng(0).normal(0, 0.05, (2, len(T)))


def test_the_verdict_finds_the_sensor_the_error_and_the_brake_without_the_truth(tmp_path):
    source = scenario(tmp_path, "emergency_brake", "--noise", 0.1)
    page = report(source, tmp_path, "--compare")
    assert "It reports at 20 Hz" in page.text and "The noise is white" in page.text
    assert float(page.text.partition("Its noise is about ")[2].split()[0]) == pytest.approx(0.1, rel=0.15)
    for quantity in ("velocity", "acceleration"):
        true = page.figure(f"{quantity} against the truth")
        assert page.figure(f"{quantity} against the smoothed estimate") == pytest.approx(true, rel=0.3)
    assert "The smoothed estimate is not the truth" in page.text

    live = estimate(source, tmp_path, "--collisions")
    onset = live["t"][live["level"] == "BRAKE"][0]
    (event,) = (row for row in page.rows if len(row) == 5 and " to " in row[0])
    assert float(event[0].split()[0]) == pytest.approx(onset - live["t"][0]) and event[2].startswith("right")


def test_a_long_recordings_brake_is_found_among_fewer_assessed_rows(tmp_path, monkeypatch):
    def onset():
        page = report(table(tmp_path, t=T, x=32 - 2 * T + NOISE[0]), tmp_path, "--compare")
        return next(row[0] for row in page.rows if len(row) == 5 and " to " in row[0])

    exact = onset()
    monkeypatch.setattr(braking, "ASSESSED_ROWS", 60)
    # Contact is at 15 s. Before it come the dead time, braking from 2 m/s, a gap of 0.3 m, a scan and a margin.
    due = 15 - (0.3 + 2 / (2 * 8) + 0.3 / 2 + 0.05 + 0.1)
    assert onset() == exact and float(exact.split()[0]) == pytest.approx(due, abs=0.1)


def test_a_known_delay_is_the_lag_that_is_reported(tmp_path):
    source = table(tmp_path, t=T, x=30 + np.sin(T) + NOISE[0] / 100)
    page = report(source, tmp_path, "--compare", "--method", "savitzky_golay", "-p", "savitzky_golay.half_window:=6")
    assert page.figure("velocity against the smoothed estimate", 1) == pytest.approx(6 / 20, abs=0.011)


def test_a_mistuned_method_and_its_false_brakes_are_named(tmp_path):
    source = table(tmp_path, t=T, x=6 + 6 * NOISE[0])
    tuning = "-p", "kalman.noise_variance:=1e-4", "-p", "kalman.jerk_density:=100"
    page = report(source, tmp_path, "--compare", "--method", "kalman", *tuning)
    assert "Look closer" in page.text and "off by over 1 m/s" in page.text
    assert "the smoothed estimate does not call for" in page.text
    assert yaml.safe_load(page.settings)["/**"]["ros__parameters"] == {"method": "robust_aie_ase"}


@pytest.mark.parametrize("variance_divisor", [1, 30])
def test_an_interval_that_is_too_narrow_is_named(variance_divisor):
    scans = simulate("following", Sensor(rate=10)).scans
    live = replay(lambda *given: run_stream(scans, *given, rows_only=True), Settings({"axes": "xy"}))
    live.rows.covariance /= variance_divisor
    text = "".join(verdict(Study(live, "the simulation")))
    assert ("more confident than it should be" in text) == (variance_divisor > 1)
    assert ("intervals held" in text) == (variance_divisor == 1)


def test_the_plotted_band_is_1_96_sigma_to_either_side(tmp_path):
    source = table(tmp_path, t=T, x=30 + np.sin(T) + NOISE[0])
    (track,) = report(source, tmp_path, "--compare").data["tracks"]
    live = estimate(source, tmp_path)
    shown = live["status"] != "INITIALIZING"
    for line, sigmas in (("low", -1.96), ("high", 1.96)):
        encoded = track["series"][f"{line} x 1"]
        unit = 10.0 ** -encoded["digits"]
        values = unit * np.cumsum([step for step in encoded["steps"] if step is not None])
        assert values == pytest.approx((live["vx"] + sigmas * np.sqrt(live["var_vx"]))[shown], abs=unit)


def test_the_settings_that_it_offers_can_be_pasted_and_help(tmp_path):
    t = T + 1.3 * (T // 3)
    source = table(tmp_path, t=t, x=20 + t + NOISE[0], y=NOISE[1], z=np.zeros_like(t), t_received=t + 0.1)
    settings = report(source, tmp_path, "--compare").settings
    assert set(yaml.safe_load(settings)["/**"]["ros__parameters"]) == {"axes", "timeout", "predict_to_now"}
    (tmp_path / "new.yaml").write_text(settings)
    page = report(source, tmp_path, "--compare", "--params-file", tmp_path / "new.yaml")
    assert not page.settings and "track_lost" not in page.text


@pytest.mark.parametrize("unit", [1, 180 / np.pi])
def test_a_truth_in_the_body_frame_is_turned_by_yaw(tmp_path, unit):
    yaw = 1 + T / 5
    circle = {
        "t": T,
        "x": 50 * np.sin(yaw) + NOISE[0],
        "y": -50 * np.cos(yaw) + NOISE[1],
        "vx": np.full_like(T, 10),
        "vy": np.zeros_like(T),
    }
    page = report(table(tmp_path, **circle, yaw=unit * yaw), tmp_path, "--compare")
    assert "turned by yaw" in page.text and page.figure("velocity against the truth") < 0.4


@pytest.mark.parametrize("vx", [36, -10, 0])
def test_a_truth_that_disagrees_is_plotted_and_scored_and_the_verdict_blames_one_of_the_two(tmp_path, vx):
    page = report(table(tmp_path, t=T, x=9 + 10 * T + NOISE[0], vx=np.full_like(T, vx)), tmp_path, "--compare")
    assert page.verdict == "doubtful" and "one of the two is wrong" in page.text
    assert "more confident" not in page.text and not page.settings
    assert page.figure("x velocity (m/s)") == pytest.approx(abs(vx - 10), rel=0.01)
    assert "truth x 1" in page.data["tracks"][0]["series"]


def low_pass(values, order):
    return sosfiltfilt(butter(order, 0.15, output="sos"), values)


@pytest.mark.parametrize(
    ("errors", "reason"),
    [
        (lfilter([0.3], [1, -0.6], NOISE[0]), "Structure is left in the residuals"),
        (NOISE[0] + 0.04 * (-1) ** np.arange(len(T)), "Structure is left in the residuals"),
        (low_pass(NOISE[0], 1) / 5, "already smoothed"),
        (low_pass(NOISE[0], 4) / 5, "already smoothed"),
        (0 * T, "already smoothed"),
        (NOISE[0, :70], "too short"),
    ],
)
def test_positions_that_could_hide_a_fault_are_no_evidence(tmp_path, errors, reason):
    t = T[: len(errors)]
    page = report(table(tmp_path, t=t, x=30 + 2 * t + errors), tmp_path, "--compare")
    assert page.verdict == "unknown" and "cannot tell" in page.text and reason in page.text
    assert "The noise is white" not in page.text


def test_white_noise_or_a_whole_truth_is_evidence(tmp_path):
    white = table(tmp_path, t=T, x=30 + 2 * T + NOISE[0])
    assert report(white, tmp_path, "--compare").verdict == "sound"
    known = table(tmp_path, t=T, x=30 + 2 * T + lfilter([0.3], [1, -0.6], NOISE[0]), vx=2 + 0 * T, ax=0 * T)
    assert report(known, tmp_path, "--compare").verdict == "sound"


TONE = 0.05 * np.sin(4 * np.pi * T) + 0.4 * NOISE[1]


@pytest.mark.parametrize(("y", "style"), [(TONE, "doubtful"), (lfilter([0.3], [1, -0.6], NOISE[1]), "unknown")])
def test_a_truth_is_no_evidence_for_an_axis_that_it_lacks(tmp_path, y, style):
    source = table(tmp_path, t=T, x=30 + 2 * T + NOISE[0], y=20 + y, vx=2 + 0 * T, ax=0 * T)
    assert report(source, tmp_path, "--compare", "-p", "preset:=road").verdict == style


@pytest.mark.parametrize(("travel", "style"), [(1.0, "unknown"), (1e-5, "sound")])
def test_one_axis_that_moves_without_noise_leaves_the_verdict_open(tmp_path, travel, style):
    source = table(tmp_path, t=T, x=30 + 2 * T + NOISE[0], y=20 + travel * np.sin(T / 3))
    assert report(source, tmp_path, "--compare").verdict == style


def test_a_disputed_truth_does_not_decide_the_advice(tmp_path):
    t = np.arange(450) / 30
    position = 30 + 0.05 * np.sin(4 * np.pi * t) + np.random.default_rng(0).normal(0, 0.02, len(t))
    source = table(tmp_path, t=t, x=position, vx=300 + 0 * t)
    page = report(source, tmp_path, "--compare", "-p", "preset:=road")
    assert "one of the two is wrong" in page.text and "preset" in page.settings


def test_a_missed_oscillation_is_not_green_and_a_preset_that_follows_it_is_recommended(tmp_path):
    t = np.arange(450) / 30
    position = 30 + 0.05 * np.sin(4 * np.pi * t) + np.random.default_rng(0).normal(0, 0.02, len(t))
    source = table(tmp_path, t=t, x=position, vx=0.2 * np.pi * np.cos(4 * np.pi * t))
    page = report(source, tmp_path, "--compare", "-p", "preset:=road")
    assert page.verdict == "doubtful" and "disagree" not in page.text
    error = page.figure("velocity against the truth")
    assert page.figure("velocity against the smoothed estimate") == pytest.approx(error, rel=0.15)
    (tmp_path / "new.yaml").write_text(page.settings)
    again = report(source, tmp_path, "--compare", "--params-file", tmp_path / "new.yaml")
    assert again.figure("velocity against the truth") < 0.8 * error and "road" not in again.settings


@pytest.mark.parametrize(("name", "seconds", "is_better"), [("kart", np.inf, True), ("boats_lidar", 400, False)])
def test_another_preset_is_recommended_only_where_it_is_better(tmp_path, recording, name, seconds, is_better):
    rows = recording(name)
    rows = rows[rows["t"] < rows["t"][0] + seconds]
    source = table(tmp_path, t=rows["t"], track_id=rows["track_id"], x=rows["x"] + 5000, vx=rows["vx"])
    assert ("preset" in report(source, tmp_path, "--compare", "-p", "preset:=road").settings) == is_better


def test_advice_on_the_host_is_given_only_with_a_collision_setting():
    scans = [replace(scan, frame_id="map") for scan in simulate("following", Sensor(rate=2)).scans]
    for given in ({}, {"collision.radius": 1}):
        study = Study(replay(lambda *args: run_stream(scans, *args, rows_only=True), Settings(given)), "")
        assert ("base_frame" in render(study, "", given, [])) == bool(given)


def test_in_ego_mode_the_truth_is_moved_into_the_fixed_frame(tmp_path):
    source = scenario(tmp_path, "oncoming", "--frame", "body")
    ego = ("-p", "ego_odometry_topic:=odom")
    page = report(source, tmp_path, "--compare", *ego)
    live = estimate(source, tmp_path, *ego)
    truth = simulate("oncoming", Sensor(rate=20, frame="body")).fixed_truth
    for label, column, true in (
        ("velocity (m/s)", "vy", truth.velocity),
        ("acceleration (m/s²)", "ay", truth.acceleration),
    ):
        assert page.figure(f"y {label}") == pytest.approx(rmse(live[column][20:], true[20:, 1]), rel=0.1)


def test_thinning_keeps_peaks_and_gaps():
    t = np.arange(10_000) / 100 + 50 * (np.arange(10_000) > 7000)
    values = np.sin(t)
    values[[1234, 8765]] = 9, -7
    times, (kept,) = series.thin(t, values[None], 100)
    assert len(times) <= 105 and (np.diff(times) >= 0).all()
    assert (np.nanmax(kept), np.nanmin(kept)) == (9, -7) and times[np.nanargmax(kept)] == pytest.approx(12.34, abs=2)
    assert 70 < times[np.isnan(kept)].item() < 120


def test_the_plots_keep_to_their_share_of_the_page(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "MOST_BYTES", 8000)
    page = report(table(tmp_path, t=T, x=20 + NOISE[0] + 9 * (T == 7), y=NOISE[1]), tmp_path, "--compare")
    (track,) = page.data["tracks"]
    measured = track["series"]["measured x 0"]
    assert track["thinned"] and np.cumsum(measured["steps"]).max() / 10 ** measured["digits"] > 28.5
    assert len((tmp_path / "report.html").read_text().partition('text/plain">')[2].partition("<")[0]) <= 8000
