"""The run folder, its provenance, and every table or plot of scores."""
