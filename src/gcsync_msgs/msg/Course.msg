# One segment of a teleoperated formation's trajectory, at constant body-frame velocity.
# Topic: team/course (best effort). The station repeats its latest segment.

# The step at which the segment begins and replaces earlier ones. Zero means "no segment".
uint64 step
# The step at which the formation halts, unless a later segment arrives.
uint64 until
# At `step`: the displacement of the centre by teleoperation in x, y and z [m], and then the
# formation's heading [rad].
float64[] pose
# The velocity along the formation's own x, y and z [m/s], and then its turn rate about z [rad/s].
float64[] velocity
