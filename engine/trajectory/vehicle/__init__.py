"""Wheels, and a body that stands on the ground with them."""
