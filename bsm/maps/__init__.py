"""Build beat-score maps and read beats from them."""
