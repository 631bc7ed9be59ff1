"""Utility tariffs."""
