# Every target that a tracker saw at one time.

# stamp: when the positions were measured. frame_id: the frame that they are in.
std_msgs/Header header

TrackedPoint[] points
