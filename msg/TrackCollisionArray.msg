# The collision probability of every track of one input topic, with the header and order of its TrackStateArray.

std_msgs/Header header

# True where the absence of a hit means nothing: the input is silent, frozen, invalid or too old, the targets or the
# host have no place in the fixed frame, or every track is still starting after such an outage.
bool is_blind

TrackCollision[] collisions
