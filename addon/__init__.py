"""All that touches Blender."""
