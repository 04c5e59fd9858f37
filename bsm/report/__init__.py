"""The page for a recording, and for a batch."""
