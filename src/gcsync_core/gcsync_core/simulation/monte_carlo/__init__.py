"""Monte Carlo trials: many random teams under the operating conditions, stepped side by side.

This kernel is the one copy of the simulator's dynamics, and exists for speed. The default risk
needs 4,603 trials, and a small team's step is almost all call overhead. So the kernel steps about
7,000 robots with one matrix product. For six agents over 1,000 steps, a trial takes 0.5 ms here
and 50 ms in `Simulator`. A test in test_simulator.py holds the two to the same cost.
"""
