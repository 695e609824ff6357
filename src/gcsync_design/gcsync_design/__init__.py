"""The LMIs, the exact certificate, the optimiser and the design node."""
