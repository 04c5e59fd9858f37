"""Databases, splits and the simulator."""
