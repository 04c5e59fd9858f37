"""What follows from beats, episodes and waves: events, intervals, HRV and so on. NumPy only."""
