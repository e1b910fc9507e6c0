"""Turns job files and flags into jobs. Nothing here needs Blender."""
