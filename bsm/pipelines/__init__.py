"""The steps of the map methods."""
