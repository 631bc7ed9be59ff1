"""Estimates of when a car will leave and how much it needs, learned from the sessions seen so far."""
