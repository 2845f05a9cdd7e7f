"""The paper's experiments, and the command that redraws them."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from support.paper_transcription import TWO_TONES

from numdiff_ros.cli.main import main
from numdiff_ros.estimators.aie.adaptation import Tuning
from numdiff_ros.evaluation.paper import figures
from numdiff_ros.evaluation.paper.examples import two_tones
from numdiff_ros.evaluation.paper.trials import Trial

SNRS = np.array([20.0, 40.0, 60.0])


def test_two_tone_example_has_the_papers_settings_and_noise():
    for order in (1, 2):
        example = two_tones()
        tuning = Trial(example, example.noise_at(np.array([20.0 * order])), seeds=1).tuning(order)
        assert tuning.v2 == pytest.approx([TWO_TONES[order]["v2"]], rel=0.01)
        assert replace(tuning, v2=0) == Tuning(**TWO_TONES[order] | {"v2": 0})


# Medians over 15 seeds at 20, 40 and 60 dB, from a separate implementation of the paper.
@pytest.mark.parametrize(
    ("label", "seeds", "expected"),
    [
        ("BD", 1, {0: [0.69, 0.41, 0.41]}),
        ("SG", 1, {0: [0.88, 0.80, 0.80]}),
        ("AIE/ASE", 15, {0: [0.54, 0.53, 0.53], 1000: [0.32, 0.30, 0.29]}),
    ],
)
def test_two_tone_velocity_errors_match_the_reference_table(label, seeds, expected):
    trial = Trial(two_tones(), two_tones().noise_at(SNRS), seeds)
    estimate = trial.estimate(label, 1, "seconds")
    for first_step, errors in expected.items():
        assert trial.median_error(estimate, 1, first_step, label) == pytest.approx(errors, rel=0.1)


def test_two_tone_double_differentiation_works_only_with_time_in_steps():
    trial = Trial(two_tones(), np.array([0.01]), seeds=1)
    seconds, steps = (
        trial.median_error(trial.estimate("AIE/ASE", 2, unit), 2, 0, "AIE/ASE") for unit in ("seconds", "steps")
    )
    assert seconds == pytest.approx(1, abs=0.01)
    assert steps < 0.56  # what backward differences give without any noise


def test_sweep_of_alpha_meets_the_papers_run_at_one_half():
    example = replace(two_tones(), truth=two_tones().truth[:, :100], settled_from=50, time_units=("steps",))
    trial = Trial(example, np.array([0.1]), seeds=2)
    figure = figures.error_against_alpha(trial, 1)
    errors = figure.panels["steps", "0 to 99"]["AIE/ASE"]
    assert errors[figure.x == 0.5] == pytest.approx(trial.median_error(trial.estimate("AIE/ASE", 1, "steps"), 1, 0, ""))
    assert len(set(errors)) == len(figure.x)


def test_command_writes_a_picture_and_a_table_for_each_figure(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    for name in ("one_tone", "two_tones", "oncoming_van", "changing_tones"):
        example = getattr(figures, name)()
        short = replace(example, truth=example.truth[:, 700:760], settled_from=30, views=((0, 60), (30, 60)))
        monkeypatch.setattr(figures, name, lambda short=short: short)
    makers = figures.paper_figures(seeds=2)
    assert len(makers) == 20
    # Drawing is slow, so each kind of figure is drawn once, and the traces in both layouts.
    monkeypatch.setattr("numdiff_ros.cli.paper.paper_figures", lambda seeds: [makers[i] for i in (0, 2, 7, 12, 14, 15)])
    assert main(["paper", "-o", str(tmp_path / "out"), "--seeds", "2"]) == 0

    tables = sorted((tmp_path / "out").glob("*.csv"))
    assert len(tables) == 6
    for table in tables:
        assert table.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert {"robust_aie_ase", "ASMD"} < set(table.read_text().splitlines()[0].split(","))
    assert "AIE/SSE self-scaled" in (tmp_path / "out" / "van_velocity_scaled.csv").read_text()
    with (tmp_path / "out" / "one_tone_velocity_snr.csv").open() as file:
        cleanest = next(row for row in csv.DictReader(file) if row["snr_db"] == "60" and row["steps"] == "30 to 59")
    # A backward difference is half a step late, and is used one step later.
    assert float(cleanest["BD"]) == pytest.approx(2 * np.sin(0.2 * 1.5 / 2), rel=0.1)


@pytest.mark.parametrize(
    ("output", "seeds", "message"), [("new", "0", "--seeds"), ("kept", "1", "is a file"), (".", "1", "with files")]
)
def test_command_refuses_before_it_starts_work(tmp_path, capsys, output, seeds, message):
    pytest.importorskip("matplotlib")
    (tmp_path / "kept").write_text("mine")
    assert main(["paper", "-o", str(tmp_path / output), "--seeds", seeds]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["kept"]
