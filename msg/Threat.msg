# Whether to brake, for one input topic. It has the header of its TrackStateArray. SI units; every number is finite.
# docs/planners.md says when a hit is in doubt. With no fixed frame, the host is taken to drive forwards.

uint8 CLEAR=0    # also where the host already brakes enough; required_deceleration then says how much that is
uint8 WARNING=1  # braking must begin within about a second, or is due for a hit that is still in doubt
uint8 BRAKE=2    # this is the last message at which braking still avoids the hit, or it is too late and braking softens it
uint8 BLIND=3    # as is_blind in TrackCollisionArray; the fields below then say little

std_msgs/Header header
uint8 level

# The most critical track; empty if none is on course for a hit that braking can help with.
string id

# The steady deceleration that avoids it, in m/s^2, if the host keeps its speed until collision.dead_time after this
# message. 0 with no such track, and at most 100.
float64 required_deceleration

# Seconds from this message until braking at collision.deceleration must be commanded; 0 if that is overdue.
# TrackState.NO_COLLISION if the host's present motion needs no brake.
float64 time_to_brake

# Seconds that the host would take to stop if it were commanded to now. With no fixed frame: to stop closing in.
float64 stopping_time
