"""Finds a way round obstacles, and proves its clearance."""
