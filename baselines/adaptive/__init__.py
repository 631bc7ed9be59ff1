"""`adaptive-mpc`, this project's own controller."""
