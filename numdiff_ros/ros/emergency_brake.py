"""An example planner: reads `tracks`, and says on `brake` whether to stop. It is no safety system."""

from __future__ import annotations

from collections.abc import Sequence

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node
from std_msgs.msg import Bool

from numdiff_ros.evaluation.brake_rule import BRAKE_TIME, must_brake
from numdiff_ros.msg import TrackStateArray
from numdiff_ros.ros.runtime import ros_context, spin


class EmergencyBrake(Node):
    """Answers each TrackStateArray with one Bool."""

    def __init__(self) -> None:
        super().__init__("emergency_brake")
        descriptor = ParameterDescriptor(
            description="Time to collision at which to brake, in s",
            floating_point_range=[FloatingPointRange(from_value=0.1, to_value=10.0)],
            read_only=True,
            dynamic_typing=True,
        )
        self._brake_time = float(self.declare_parameter("brake_time", BRAKE_TIME, descriptor).value)
        self._is_braking = False
        self._brake = self.create_publisher(Bool, "brake", 100)
        self.create_subscription(TrackStateArray, "tracks", self._on_tracks, 100)

    def _on_tracks(self, message: TrackStateArray) -> None:
        threats = [
            track
            for track in message.tracks
            if must_brake(track.status, track.time_to_collision, track.time_to_collision_sigma, self._brake_time)
        ]
        self._brake.publish(Bool(data=bool(threats)))
        if threats and not self._is_braking:
            first = min(threats, key=lambda track: track.time_to_collision)
            self.get_logger().warning(
                f"Brake: track {first.id} hits in {first.time_to_collision:.2f} ± {first.time_to_collision_sigma:.2f} s"
            )
        self._is_braking = bool(threats)


def main(ros_args: Sequence[str]) -> int:
    """Run until SIGINT or SIGTERM."""
    with ros_context(ros_args) as stop:
        spin(EmergencyBrake(), stop)
    return 0
