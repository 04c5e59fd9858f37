"""Hand-set rules for models whose map has no wave rows, such as all weights of format 1."""
