"""The checks on stamps, positions and ids."""

from numdiff_ros.faults.rule import Rule

SAMPLE_RULES = {
    "new_track": Rule("", routine=True),
    "uneven_stamps": Rule(
        "Frames are missing or unevenly spaced, and are stepped by their real intervals. "
        "If the tracker sends them all, look for where they are lost.",
        routine=True,
    ),
    "arrival_stamps": Rule(
        "The stamps are receive timestamps, with jitter or bursts, so they are replaced by the sensor's own rate. "
        "Stamp each message with the time of its measurement.",
        routine=True,
    ),
    "clock_step": Rule("The stamps stepped while the targets moved on, so the tracks go on. Check the sensor's clock."),
    "twin_stamp": Rule("A sample has the time of the one before it and is dropped. Publish each measurement once."),
    "late_sample": Rule("A sample is older than its track and is dropped. Publish in the order of the stamps."),
    "time_reversal": Rule("Time went back and stayed there, so tracks restart. Unless a bag loops, check the clock."),
    "missing_stamp": Rule(
        "There is no stamp, so the time of receipt is used. Stamp each message with the time of its measurement.",
        routine=True,
    ),
    "missing_position": Rule("A position is NaN or infinite and counts as missing. Leave unseen targets out."),
    "frozen_position": Rule(
        "A position is repeated exactly where noise or speed should have changed it, and counts as missing. "
        "Have the driver leave out a target that it has lost."
    ),
    "held_position": Rule(
        "Each position is sent several times under new stamps, and only its first counts. "
        "Publish each measurement once; for a faster output, set rate and predict_to_now.",
        routine=True,
    ),
    "zero_position": Rule(
        "A position is exactly zero, out of the target's reach, and counts as missing. "
        "Have the driver leave out a target that it has lost."
    ),
    "absurd_speed": Rule("A target moves at over 200 m/s. Check the units: positions in m, not mm or cm; times in s."),
    "doubtful_units": Rule(
        "The motion is implausible in metres. Are the positions in mm or cm? Check the units: they must be m.",
        routine=True,
    ),
    "bad_variance": Rule(
        "An input variance is negative or huge, so the noise is learned. Send m^2, or zero if it is unknown.",
        routine=True,
    ),
    "large_coordinates": Rule(
        "Coordinates are beyond 100 km. That is harmless here, but keep them in float64 upstream.", routine=True
    ),
    "wild_point": Rule("An outlier was rejected. If there are many, check the tracker's association.", routine=True),
    "jump": Rule("A position jumped for good, so its track restarts. Check for swapped ids or relocalisation."),
    "frame_change": Rule("frame_id changed, so the track restarts. Keep to one frame, and one publisher a topic."),
    "track_lost": Rule("", routine=True),
    "track_lost_early": Rule(
        "A track was freed after timeout, and its target soon came back on the same course. "
        "To bridge such gaps, raise timeout.",
        routine=True,
    ),
    "bad_id": Rule(
        "Empty or repeated ids are refused: a tracker must assign each target an id of its own. "
        "For a detector's output, set associate to true."
    ),
    "too_many_tracks": Rule("New ids are refused. Raise max_tracks, or narrow the input with id_filter."),
    "too_fast": Rule(
        "The estimate does not follow the samples, so its covariance is widened. Either the motion is too fast, or "
        "the sensor's error is slow. On a recording, numdiff report tells whether another preset does better."
    ),
    "diverged": Rule(
        "The samples drew away from the estimate faster than it could follow, so it restarted. "
        "Unless the target hit something, check the tracker's association, and any estimator settings that you gave."
    ),
}
