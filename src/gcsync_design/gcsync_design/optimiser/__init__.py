"""`--method exact`: a search over all of K_u and K_phi on the exact sampled cost."""
