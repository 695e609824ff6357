"""Ball arithmetic, and the matrix exponentials and Lyapunov equations that the proofs need."""
