# The estimated motion of one target. SI units (REP 103). Every number is finite.

uint8 INITIALIZING=0  # just started or restarted; the covariance says how little is known
uint8 TRACKING=1      # following fresh samples
uint8 COASTING=2      # no usable sample for this time; extrapolated, with a growing covariance
uint8 LOST=3          # timed out; sent once, and then the track is forgotten

# time_to_collision and its sigma when no hit lies within the horizon, in s.
# Large, so that "time_to_collision < limit" needs no special case.
float64 NO_COLLISION=1000000.0

# The variance of an axis that is not estimated. Its values are zero.
float64 UNKNOWN_VARIANCE=1000000.0

# stamp: the time that this estimate is for. frame_id: the frame of every vector below.
# They equal the array's, except where the input gives each target its own header (TF, markers)
# or the method has a delay.
std_msgs/Header header

# The tracker's id; "0" for a one-target input.
string id
uint8 status

# Seconds since the track started or last restarted.
float64 age

# The position and its first two time derivatives in header.frame_id. That is the input's frame,
# which may move with the host, or the odometry's fixed frame when ego_odometry_topic is set.
geometry_msgs/Point position        # m
geometry_msgs/Vector3 velocity      # m/s
geometry_msgs/Vector3 acceleration  # m/s^2

# Row-major 9x9 covariance of (x, y, z, vx, vy, vz, ax, ay, az).
float64[81] covariance

# Standard deviation of the sensor's position noise on each axis, in m; 0 on an axis that is not estimated.
geometry_msgs/Vector3 noise_sigma

# The fields below are relative to the host, which by default is the origin of the input's frame. They follow the
# forecast of docs/forecast.md, count from header.stamp and look ahead by collision.horizon.

# Seconds until the target first comes within collision.radius; 0 if it is there now; else NO_COLLISION.
float64 time_to_collision
# Its standard deviation in s, given that the hit happens.
float64 time_to_collision_sigma

# When the target is nearest, in s, and how near it is then, in m (not less the radius).
float64 closest_approach_time
float64 closest_approach_distance
