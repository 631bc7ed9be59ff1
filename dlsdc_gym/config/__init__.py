"""From settings and input files to a checked `Scenario`. The built-in scenarios are in `scenarios/`."""
