"""Lightning modules and the batches that feed them."""
