"""Networks that score beats, and their patient adversaries."""
