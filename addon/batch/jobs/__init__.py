"""What to bake: from job files and flags to jobs. Nothing here needs Blender."""
