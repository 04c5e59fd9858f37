"""Annotate a recording with trained networks."""
