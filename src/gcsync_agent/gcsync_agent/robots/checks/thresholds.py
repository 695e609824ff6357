"""The decision thresholds of every check on a robot's motion, each with its reason.

`MotionLimits` says how a healthy robot may behave. These say how far beyond that a robot must be
before a check rejects its reading or stops it. A false alarm ends a run, so they are generous.
"""

# All checks
SIGMAS = 5.0
"""A deviation counts from this many standard deviations of noise. Gaussian noise exceeds that less
than once in a million readings."""
ROUNDING = 1e-6
"""The relative error of a sensor that reports in single precision."""
SPEED_MEMORY = 1.0
"""Seconds, beyond its latency, for which a robot may keep an earlier speed."""

# Impossible readings
LARGEST_CHANGE = 1e3
"""The largest change between two readings, in multiples of the size of the motion so far. No robot
comes near it. A smaller jump can be real, and is left to the jump check."""
LARGEST_FIRST_READING = 1e9
"""The same for a first reading, since a map's origin can be thousands of kilometres away."""

# Jumps
JUMP_TIMEOUT_SHARE, LONGEST_JUMP = 0.6, 1.0
"""A jump is a fault once it has lasted this share of `sensor_timeout`, or this many seconds. So it
is reported as a jump before the skipped readings time out."""
SPEED_UP = 1.5
"""The factor by which a plant's free motion may be faster than in the last few readings."""
STALL = 0.15
"""Seconds by which a busy host may delay a step. After a longer stall, the robot has not had its
commands when the model had them, so the comparison pauses."""

# The parity-space residual
EXCESS_SHARE = 1 / 3
"""The share of its bound by which a residual must exceed that bound, so that a robot slightly
outside `MotionLimits` is left alone."""
NO_RESPONSE, TOO_FAST = 0.1, 2.0
"""Multiples of the model's response, which only choose the name of a fault. A robot within the
first of zero ignores its commands, and one beyond the second moves in another way than told."""

# Old readings
ACCELERATION_LAG = 0.3
"""Seconds that an acceleration limit adds to a healthy robot's apparent latency."""
FIT_GAIN_ERROR = 0.5
"""The least actuator gain error that the fit allows for. A robot that accelerates seems weak."""
DECISIVE_RATIO = 9.0
"""The ratio of two fits' squared residuals that decides between them. Noise alone gives about 1."""
EXPLAINED_SHARE = 0.5
"""The share of the measured motion that the better fit must explain, or else neither counts."""

# A sensor that may be frozen, for collision avoidance
STILL = 0.02
"""Metres within which readings count as standing still: four times a healthy sensor's noise."""
START_UP = 0.5
"""Seconds that a healthy robot needs to move by STILL, once a command has reached it."""

# Odometry that was reset
AT_ZERO = 0.03
"""Metres or radians within which odometry counts as zero: six times a healthy sensor's noise."""
POSITION_SLACK, HEADING_SLACK = 0.1, 0.25
"""Metres and radians by which a restarted agent's pose may be off. They allow for a pose that was
measured by hand, and for a robot that set off just after its last message."""
