"""The context stage: learn to type beats against the same patient's other beats."""
