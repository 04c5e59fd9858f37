"""The beat stage: learn to score beats, against the patient adversary."""
