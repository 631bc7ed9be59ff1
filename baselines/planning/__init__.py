"""The one planning problem, its definition in CVXPY, and the solvers for it."""
