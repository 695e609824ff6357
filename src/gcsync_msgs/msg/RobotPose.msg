# A mobile robot's last trusted pose. The other agents store it, and send it back to an agent that
# rejoins. Topic: robot_poses. Coordinates are in the common frame. In the plane, z is zero.

# The number of the robot's agent, from 1. That need not be the sender.
uint32 agent
# The step at which the robot had this pose. A later step replaces an earlier one.
uint64 step
# The controlled point: the robot's centre, or its look-ahead point [m].
float64[3] position
# [rad]
float64 heading
# How far the robot can still move [m] and turn [rad], if its agent dies before the next message.
float64 reach
float64 turn_reach
# The length of its path since the start, or since its pose was last given with --pose [m].
float64 travelled
# Its odometry frame was set with --pose, so the scenario's robot.origins no longer apply to it.
bool frame_moved
