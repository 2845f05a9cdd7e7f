"""This module decides the verdict. It is green only where nothing is wrong, and a fault would have shown."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from numdiff_ros.evaluation.report.advice import FREQUENT_SHARE
from numdiff_ros.evaluation.report.braking import BrakeEvent
from numdiff_ros.evaluation.report.evidence import FEWEST_SAMPLES
from numdiff_ros.evaluation.report.figures import LOWEST_CONSISTENT_COVERAGE, Comparison
from numdiff_ros.evaluation.report.markup import counted, percent
from numdiff_ros.evaluation.report.runs import QUANTITIES
from numdiff_ros.evaluation.report.study import LEAST_COMPARED_SHARE, Study

LARGE_ERROR = 1.0  # m/s RMS: 1.5 m by the time that a planner brakes for
LATE_BRAKE = 0.5  # s after the brake on the smoothed estimate, beyond which the live one is a concern
_SERIOUS_FAULTS = {
    "absurd_speed": "A target moves at over 200 m/s, so the units are probably wrong.",
    "doubtful_units": "The motion is implausible in metres. Are the positions in millimetres, or other units?",
    "diverged": "The estimator diverged, and restarted.",
    "fleeting_ids": "The ids change in every message.",
    "too_many_tracks": "Some targets got no track.",
    "ego_missing": "Some samples had no odometry, and were lost.",
    "tf_missing": "TF could not transform some samples, and they were lost.",
}


class Judgement(NamedTuple):
    """This is the box at the top of the page."""

    style: str  # its CSS class
    headline: str
    sentences: list[str]


def judge(study: Study) -> Judgement:
    """Return the verdict on the live estimate."""
    disagreements = list(_disagreements(study))
    concerns = [text for check, text in _SERIOUS_FAULTS.items() if study.counts[check]]
    velocity, acceleration = study.against_smoothed
    if velocity is None or acceleration is None:
        reason = "Too few samples belong to a settled track for a comparison with the smoothed estimate."
        return Judgement("unknown", "No verdict", [reason, *disagreements, *concerns])
    concerns += _accuracy_concerns(study)
    concerns += _brake_concerns(study.brake_events)
    doubts = [] if disagreements else list(_doubts(study, velocity.count))
    summary = (
        f"The live estimate differs from the smoothed one by {velocity.error:.2g} m/s and "
        f"{acceleration.error:.2g} m/s² (RMS), and at worst by {velocity.worst:.2g} m/s, which is "
        f"{velocity.worst_sigmas:.1f} times its stated σ."
    )
    sentences = [*disagreements, *concerns, *doubts, summary]
    if disagreements:
        return Judgement("doubtful", "The truth and the positions disagree: one of the two is wrong", sentences)
    if concerns:
        return Judgement("doubtful", "Look closer before you trust the live estimate on this sensor", sentences)
    if doubts:
        return Judgement("unknown", "This recording cannot tell whether the live estimate is right", sentences)
    return Judgement("sound", "The live estimate's 95 % intervals held on this recording", sentences)


def _disagreements(study: Study) -> Iterator[str]:
    """Yield a sentence for each quantity of the truth that the positions contradict, and one on the causes."""
    for order, distance in study.truth.disagreements.items():
        quantity, unit = QUANTITIES[order]
        yield f"The {quantity} in {study.truth_source} disagrees with the positions, by {distance:.3g} {unit} RMS."
    if study.truth.disagreements:
        yield (
            "Either that truth has another frame, unit, sign or clock, or the positions do not show the motion and "
            "the estimates are wrong. It is plotted and scored below all the same."
        )


def _accuracy_concerns(study: Study) -> Iterator[str]:
    """Yield sentences on intervals that are too narrow, and on a large error."""
    for order in (1, 2):
        references = _references(study, order)
        for reference, comparison in references.items():
            if comparison.coverage < LOWEST_CONSISTENT_COVERAGE:
                yield (
                    f"The live {QUANTITIES[order][0]} is more confident than it should be: its 95 % interval holds "
                    f"{reference} only {percent(comparison.coverage)} of the time."
                )
        if order == 1 and any(comparison.error > LARGE_ERROR for comparison in references.values()):
            yield f"The live velocity is off by over {LARGE_ERROR:g} m/s in the mean."


def _references(study: Study, order: int) -> dict[str, Comparison]:
    """Return the comparisons that count, by the name of their reference. A disputed truth is none."""
    references = {}
    if (true := study.against_truth[order - 1]) and order not in study.truth.disagreements:
        references["the truth"] = true
    if (smoothed := study.against_smoothed[order - 1]) and not study.has_whole_truth(order):
        references["the smoothed estimate"] = smoothed
    return references


def _brake_concerns(events: list[BrakeEvent]) -> Iterator[str]:
    """Yield a sentence each for the false, the missed and the late brakes, if there are any."""
    false_brakes = [event for event in events if not event.smoothed]
    missed_brakes = [event for event in events if not event.live]
    late_brakes = [event for event in events if event.delay is not None and event.delay > LATE_BRAKE]
    if false_brakes:
        yield f"{counted(len(false_brakes), 'brake')} that the smoothed estimate does not call for."
    if missed_brakes:
        yield f"{counted(len(missed_brakes), 'brake')} that the smoothed estimate calls for, and the live one missed."
    if late_brakes:
        yield f"{counted(len(late_brakes), 'brake')} over {LATE_BRAKE:g} s late."


def _doubts(study: Study, compared: int) -> Iterator[str]:
    """Yield the reasons why a fault might not have shown in the `compared` rows."""
    settled = int(study.rows.is_settled.sum())
    if compared < LEAST_COMPARED_SHARE * settled:
        yield f"Only {percent(compared / settled)} of the samples had an estimate to judge."
    has_velocity, has_acceleration = (
        true is not None and true.count >= FEWEST_SAMPLES and study.has_whole_truth(order)
        for order, true in enumerate(study.against_truth, 1)
    )
    if (has_velocity and has_acceleration) or not (reasons := list(_reference_doubts(study))):
        return
    yield from reasons
    if has_velocity:
        yield "So only the velocity is checked by a truth, and that counts only if it is independent of the positions."
    else:
        yield "So the smoothed estimate may be as wrong as the live one. An independent truth on each axis would tell."


def _reference_doubts(study: Study) -> Iterator[str]:
    """Yield the reasons why the smoothed estimate cannot stand in for a truth."""
    evidence = study.evidence
    if not evidence.is_sufficient:
        yield "The tracks are too short to test the sensor's noise."
    if evidence.is_noise_free:
        yield "An axis shows no noise: the positions are simulated, or were already smoothed, which hides any lag."
    if evidence.is_filtered:
        yield (
            "The positions lack the white noise of a raw sensor. They were already smoothed, which hides any lag, "
            "or the sensor is too slow for the motion."
        )
    if evidence.is_correlated or evidence.has_tone or study.counts["too_fast"] > FREQUENT_SHARE * len(study.rows.t):
        yield "Structure is left in the residuals. It is either the sensor's error, or motion that the estimates miss."
