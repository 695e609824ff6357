"""The closed loop with proven errors, and the bound on its cost."""
