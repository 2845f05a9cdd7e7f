# One target, as a tracker sees it.

# Stays with the target from message to message. Not empty, and not repeated within a message.
string id

# Metres, in the frame of the array's header. NaN means that the target was not seen.
geometry_msgs/Point position

# Row-major 3x3 covariance of the position, in m^2. All zero means unknown.
# Only a hint: the noise is learned from the positions.
float64[9] position_covariance
