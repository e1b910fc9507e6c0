"""Reads scenes and writes keys. Only this folder knows the versions of Blender apart."""
