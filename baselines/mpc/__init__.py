"""Model-predictive control (MPC): the one receding-horizon loop, and the published methods on it."""
