"""Writes a bake's result to the scene, completely or not at all."""
