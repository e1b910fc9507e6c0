"""Motion that is added last, so that wheel roll and the limits are computed without it."""
