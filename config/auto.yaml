# Any target, from a parked car to a bouncing ball. docs/parameters.md lists every setting.
# These are the defaults, and there is nothing to tune.

/**:  # applies whatever the node's name and namespace
  ros__parameters:
    # The tracker's topics. The outputs appear under each: position/tracks, position/twist, ...
    input_topics: [position]

    method: robust_aie_ase
    preset: auto

    # Use xy on flat ground, so that a target's height does not count towards its distance.
    axes: xyz

    # "timer" steps at the sensor's measured rate; "message" steps on arrival, for the lowest latency.
    trigger: timer

    collision:
      radius: 2.0    # m between the host's origin and the target's that count as a hit
      horizon: 10.0  # s

      # In place of the radius, the host's outline can meet the targets' boxes.
      # footprint: "[[3.7, 0.95], [3.7, -0.95], [-1.0, -0.95], [-1.0, 0.95]]"

    # To take out the host's own motion, name a fixed frame of TF, or the host's odometry.
    # fixed_frame: odom
    # ego_odometry_topic: /odom

    # Where the sensor sits on the host, if TF does not say.
    # sensor_position: [3.6, 0.0, 0.5]  # m
    # sensor_rpy: [0.0, 0.0, 0.0]       # rad
