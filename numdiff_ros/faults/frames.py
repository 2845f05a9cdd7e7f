"""The checks on how an input is wired in: its frames, its host and its source."""

from numdiff_ros.faults.rule import Rule

FRAME_RULES = {
    "ego_missing": Rule(
        "There is no host odometry for a sample's time, so it counts as missing. "
        "Check ego_odometry_topic and its clock, or raise ego_timeout."
    ),
    "ego_invalid": Rule("A host pose is not finite or is out of order, and is dropped. Check the odometry's source."),
    "tf_missing": Rule(
        "TF cannot place a sample or the host, so the sample counts as missing. Publish the link on /tf or /tf_static, "
        "check fixed_frame, base_frame and ego_odometry_topic, or raise ego_timeout for a slow link."
    ),
    "tf_invalid": Rule("A transform lacks a frame or a unit quaternion, or is not finite, and is dropped, as in tf2."),
    "frame_jump": Rule("", routine=True),
    "mount_assumed": Rule(
        "TF has no link to the sensor, so it is taken to sit at the origin of the odometry's child frame. "
        "If it does not, publish its mount on /tf_static, or set sensor_position and sensor_rpy.",
        routine=True,
    ),
    "host_missing": Rule(
        "TF has no link to the host's frame, so the collision measures are relative to the sensor, or absent if the "
        "input has none. Publish the link, or set base_frame.",
        is_about_collisions=True,
    ),
    "host_at_origin": Rule(
        "The collision measures are to the origin of a fixed frame. Set base_frame to the host's frame, or set "
        "ego_odometry_topic. If the host is at that origin, or there is none, set base_frame to the fixed frame.",
        is_about_collisions=True,
    ),
    "optical_depth": Rule(
        "In an optical frame z points ahead, and axes leaves it out, so distances are wrong. "
        "Set axes to xz or xyz, or set fixed_frame."
    ),
    "never_confirmed": Rule(
        "Measurements keep arriving, but no track has ever been confirmed, so a planner is blind. "
        "Check their units and frame, and that no object is missing from more than two scans in a row."
    ),
    "fleeting_ids": Rule(
        "The ids change in every message, so no track gets past INITIALIZING. For a detector, set associate to true."
    ),
}
