"""Arithmetic on numbers and matrices, by the rules of MATLAB. See docs/reference/expressions.md."""
