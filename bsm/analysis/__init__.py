"""What follows from beats and episodes: events, hours, HRV and the summary. NumPy only."""
