"""Run a method on a split and record the run."""
