"""The decision of the example planner, apart from ROS so that it can be run over many seeds."""

from numdiff_ros.tracking.estimates import Status

BRAKE_TIME = 1.5  # s to collision at which full braking begins
LARGEST_RELATIVE_SIGMA = 0.5  # of the brake time: a vaguer time to collision is no ground for an emergency stop


def must_brake(status: int, time_to_collision: float, sigma: float, brake_time: float = BRAKE_TIME) -> bool:
    """Whether one track calls for the brake. A coasting track still counts: unseen is not gone."""
    is_established = status in (Status.TRACKING, Status.COASTING)
    return is_established and time_to_collision <= brake_time and sigma <= LARGEST_RELATIVE_SIGMA * brake_time
