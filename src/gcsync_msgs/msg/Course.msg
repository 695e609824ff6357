# How a steered formation moves from a named step on. The station repeats its latest.

# Of two courses, the one with the later step counts from that step on. Zero is no course.
uint64 step
# The step at which the formation halts, unless a later course comes.
uint64 until
# At `step`: how far steering has moved the centre in x, y and z, and turned the formation.
float64[] pose
# Along the formation's own x, y and z, in m/s, and about z, in rad/s.
float64[] velocity
