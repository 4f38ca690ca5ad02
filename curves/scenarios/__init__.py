"""Markets that are derived from a calibrated one: with bumped quotes, with shifted curves, or on a later day."""
