"""The rhythm stage: learn to name the rhythm of a map."""
