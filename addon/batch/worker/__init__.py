"""What a worker does inside Blender."""
