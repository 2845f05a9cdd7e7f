"""The HTML report: self-contained, safe with any text, and right in its figures."""

import base64
from html.parser import HTMLParser

import numpy as np
import pytest

pytest.importorskip("matplotlib")

from replaying import estimate, numdiff, read_csv, refusal


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.rows, self.text = [], [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        self.text += data
        if self.tags and self.tags[-1] == "td" and data.strip():
            self.rows[-1].append(data)

    def row(self, label):
        return next(row[1:] for row in self.rows if row[:1] == [label])


def report(source, folder, *options):
    assert numdiff("report", source, "-o", folder / "report.html", *options) == 0
    return Page(folder / "report.html")


def test_the_page_is_whole_and_its_errors_are_those_of_the_estimates(tmp_path):
    source = tmp_path / "s.csv"
    assert numdiff("scenario", "cut_in", "-o", source, "--rate", 20, "--outliers", 0.02) == 0
    page = report(source, tmp_path, "--compare", "kalman")
    pictures = [link.partition("base64,")[2] for link in page.links if link != "data:,"]
    assert [base64.b64decode(picture)[:4] for picture in pictures] == [b"\x89PNG"] * 3
    assert int(page.row("wild_point")[0]) > 0
    truth = read_csv(source)["true_vy"][20:]
    for column, method in ((0, "robust_aie_ase"), (3, "kalman")):
        estimates = estimate(source, tmp_path, "--method", method)
        value, sigma = estimates["vy"][20:], np.sqrt(estimates["var_vy"][20:])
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
    assert not {"script", "b"} & set(page.tags)
    assert [page.row(name)[1] for name in ids] == ["2", "2"]
    assert "There is no truth" in page.text


def test_a_scenario_bag_brings_its_truth_and_a_filter_keeps_it_matched(tmp_path):
    pytest.importorskip("rosbags")
    assert numdiff("scenario", "dense_traffic", "-o", tmp_path / "bag", "--rate", 4) == 0
    page = report(tmp_path / "bag", tmp_path, "--compare", "-p", "id_filter:=3")
    assert "The truth is the topic /position/truth" in page.text
    assert float(page.row("x position (m)")[0]) < 0.1


def test_the_output_must_be_a_page(tmp_path, capsys):
    assert "end its name with .html" in refusal(capsys, "report", "oncoming", "-o", tmp_path / "report.csv")
