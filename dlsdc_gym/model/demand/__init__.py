"""Where an episode's cars come from: drawn from distributions, or replayed from a log."""
