# A mobile robot's last trusted pose, which the other agents remember. They send it again for an
# agent that rejoins. Metres and radians, in the common frame. In the plane, z is zero.

uint32 agent
# The step at which the robot had this pose. Of two poses, the later step counts.
uint64 step
# The robot's state: its centre, or the point ahead of its axle.
float64[3] position
float64 heading
# How far it can still move and turn, if its agent dies before it sends the next pose.
float64 reach
float64 turn_reach
# The length of its path since the start, or since its pose was last given with --pose.
float64 travelled
# Its odometry frame was set with --pose, so the scenario's origins no longer hold for it.
bool frame_moved
