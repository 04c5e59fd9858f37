"""A small reader for each further format. Most give tracks, from which one function chooses."""
