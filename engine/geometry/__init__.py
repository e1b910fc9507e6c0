"""Geometry: curves, their arc length, and the part of a path that a move travels."""
