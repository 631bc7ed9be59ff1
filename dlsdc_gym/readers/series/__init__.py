"""Quantities that vary over time: energy prices and meter loads."""
