# The team's running cost.

uint64 step
float64 j_u
float64 j_xphi
float64 budget
# The cost so far plus the remainder that the certificate predicts. NaN without a prediction.
float64 projected
