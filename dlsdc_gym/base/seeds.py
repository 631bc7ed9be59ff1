"""Which seeds are for what. Nothing is trained or tuned on an evaluation seed."""

EVALUATION = range(10_000)
HISTORY = range(10_000, 10_003)
"""The earlier months that a drawn scenario shows to policies."""
VALIDATION = range(20_000, 30_000)
"""For tuning and for choosing checkpoints."""
TRAINING = range(1_000_000, 2**62)
"""Where a reset with no seed draws its month."""
