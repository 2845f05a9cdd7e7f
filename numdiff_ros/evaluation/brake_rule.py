"""The example planner's brake decision is kept apart from ROS, so that it can be run over many seeds."""

from numdiff_ros.tracking.estimates import Status

BRAKE_TIME = 1.5  # s to collision at which full braking begins
BRAKE_PROBABILITY = 0.5  # a collision is then more likely than not
LARGEST_RELATIVE_SIGMA = 0.5  # of the brake time: a vaguer time to collision is no ground for an emergency stop
_CONFIRMED = (Status.TRACKING, Status.COASTING)  # a target that is briefly unseen is still there


def is_threat(
    status: int,
    probability: float,
    time_to_hit: float,
    brake_time: float = BRAKE_TIME,
    brake_probability: float = BRAKE_PROBABILITY,
) -> bool:
    """Return whether one entry of `collisions` calls for the brake. Times are in seconds."""
    return status in _CONFIRMED and probability >= brake_probability and time_to_hit <= brake_time


def must_brake(status: int, time_to_collision: float, sigma: float, brake_time: float = BRAKE_TIME) -> bool:
    """Return whether one entry of `tracks` calls for the brake.

    Such an entry has no collision probability, so its time to collision must have a small `sigma`. Times are in s.
    """
    return status in _CONFIRMED and time_to_collision <= brake_time and sigma <= LARGEST_RELATIVE_SIGMA * brake_time
