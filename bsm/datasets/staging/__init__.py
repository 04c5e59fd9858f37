"""Staged ECG: real waves, laid down to a script and passed through a device."""
