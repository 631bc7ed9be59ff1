"""The agent that chooses the cars: one small network for all cars, and a pooled view of the site."""
