"""This rclpy node only republishes, as the baseline for latency. benchmarks/latency.py starts it."""

from __future__ import annotations

import rclpy
from geometry_msgs.msg import PointStamped
from rclpy.qos import qos_profile_sensor_data

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(PointStamped, "relayed/out", 10)
    node.create_subscription(PointStamped, "relayed", publisher.publish, qos_profile_sensor_data)
    rclpy.spin(node)
