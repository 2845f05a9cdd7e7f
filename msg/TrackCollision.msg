# What one track means for the host, within collision.horizon. Times count from the track's own stamp.
#
# A hit is the target's box meeting collision.footprint or, with no footprint, its position coming within
# collision.radius. docs/forecast.md says how both are forecast to move.

string id
uint8 status  # as in TrackState

# The collision probability, from 0 to 1 in steps of 0.004. It covers the errors of the estimates, and no new manoeuvre.
float64 probability

# Seconds until the hit, given that it happens: the median. TrackState.NO_COLLISION where the probability is 0.
float64 time_to_hit

# The least distance between the two outlines along the estimated paths, in m; 0 if they meet.
float64 least_gap
