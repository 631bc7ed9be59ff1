"""Scheduling any load that a user writes in CVXPY."""
