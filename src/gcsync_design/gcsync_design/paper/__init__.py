"""The paper's criteria as semidefinite programs. Only this package imports CVXPY."""
