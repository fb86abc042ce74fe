"""Inspection logs: reading them as people keep them, and writing them."""
