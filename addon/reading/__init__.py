"""Reads a move's inputs from a scene, and leaves the scene as it was."""
