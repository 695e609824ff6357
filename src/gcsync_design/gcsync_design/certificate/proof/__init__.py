"""The closed loop in ball arithmetic, and the proof of the bound on its cost."""
