"""ECG arrhythmia analysis with beat-score maps."""

__version__ = "0.1.0"
