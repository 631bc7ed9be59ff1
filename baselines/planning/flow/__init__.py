"""The exact fast path: plans as network flows."""
