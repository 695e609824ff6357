"""The graph's spectrum: all its eigenvalues, or proven ends for them."""
