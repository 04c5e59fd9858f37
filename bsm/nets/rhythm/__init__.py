"""Networks that name the rhythm of a map."""
