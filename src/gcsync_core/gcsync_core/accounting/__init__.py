"""Computes a run's cost, convergence and operating conditions from what its agents did."""
