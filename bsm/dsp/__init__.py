"""Signal processing on arrays and tensors."""
