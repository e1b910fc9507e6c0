"""The limits on speed, acceleration and jerk: measuring them, and slowing down to keep them."""
