# Every track of one input topic.

# stamp: the time that the estimates are for; the newest, where they differ.
# frame_id: their frame; empty where they differ. Each track also has its own header.
std_msgs/Header header

TrackState[] tracks
