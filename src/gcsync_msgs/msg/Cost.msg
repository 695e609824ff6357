# The team's cost so far. Topic: cost (transient local).

# The number of sample periods that the costs cover.
uint64 step
# The input cost J_u and the disagreement cost J_xphi. The budget limits their sum.
float64 j_u
float64 j_xphi
float64 budget
# The cost so far plus the remainder that the certificate predicts. NaN without a prediction.
float64 projected
