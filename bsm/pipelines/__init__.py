"""The map methods, stage after stage."""
