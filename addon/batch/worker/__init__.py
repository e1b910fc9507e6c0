"""The code that runs inside a Blender worker process."""
