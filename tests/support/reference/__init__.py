"""Computations that share no code with gcsync, against which its results are checked."""
